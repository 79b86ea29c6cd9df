"""The filters of the order and trade lists."""

from functools import partial

from exchange.api.fields import parse_text, parse_whole
from exchange.api.filters import Filters, Parsed, choice_filter, parse_moment
from markets.drafts import MAX_OUTCOMES
from markets.selectors import market_named
from orders.core.states import OrderStatus, TradeStatus
from orders.core.terms import OrderType, Side

parse_outcome = partial(parse_whole, at_most=MAX_OUTCOMES - 1, code="invalid_outcome")


class ByMarket(Filters):
    marketId = Parsed("marketId", lambda symbol, _: market_named(symbol), "market")


class OpenOrderFilters(ByMarket):
    side = choice_filter("side", Side)
    outcome = Parsed("outcome", parse_outcome, "outcome")
    type = choice_filter("type", OrderType)
    clientOrderId = Parsed("clientOrderId", partial(parse_text, longest=128), "client_order_id")


class HistoryFilters(OpenOrderFilters):
    status = choice_filter("status", OrderStatus)
    to = Parsed("to", parse_moment, "created_at", lookup_expr="lte")
    # A keyword cannot be declared as an attribute.
    vars()["from"] = Parsed("from", parse_moment, "created_at", lookup_expr="gte")


class TradeFilters(ByMarket):
    status = choice_filter("status", TradeStatus)
