"""The query parameters of the read routes."""

from enum import StrEnum

from exchange.api.fields import Choice, InputField, Schema, Text, Whole
from exchange.api.filters import Moment, Parameter, UrlQuery
from exchange.api.paging import Limit, PageQuery
from markets.models import Market
from markets.selectors import market_named
from orders.api.bodies import Outcome
from orders.core.states import OrderStatus, TradeStatus
from orders.core.terms import OrderType, Side
from orders.market_data import INTERVALS

OPEN_ORDERS_PER_PAGE = 500
DEFAULT_CANDLES = 200
MAX_CANDLES = 1_000
UNKNOWN_MARKET = {404: "market_not_found"}

Interval = StrEnum("Interval", list(INTERVALS))  # type: ignore[misc]


class MarketSymbol(InputField):
    def to_internal_value(self, data: object) -> Market:
        return market_named(str(data))

    def schema(self) -> Schema:
        return {"type": "string", "description": "A market's symbol."}


class OrderQuery(PageQuery):
    marketId = Parameter(MarketSymbol(), "market")
    side = Parameter(Choice(Side), "side")
    outcome = Parameter(Outcome(), "outcome")
    type = Parameter(Choice(OrderType), "type")
    clientOrderId = Parameter(Text(longest=128), "client_order_id")


class OpenOrderQuery(OrderQuery):
    limit = Parameter(Limit(usual=OPEN_ORDERS_PER_PAGE, at_most=OPEN_ORDERS_PER_PAGE))


class HistoryQuery(OrderQuery):
    status = Parameter(Choice(OrderStatus), "status")
    # A keyword cannot be declared as an attribute.
    vars()["from"] = Parameter(Moment(help_text="Placed then or later."), "created_at", "gte")
    to = Parameter(Moment(end=True, help_text="Placed then or earlier."), "created_at", "lte")


class TradeQuery(PageQuery):
    marketId = Parameter(MarketSymbol(), "market")
    status = Parameter(Choice(TradeStatus), "status")


class PositionQuery(PageQuery):
    marketId = Parameter(MarketSymbol())


class BookQuery(UrlQuery):
    outcome = Parameter(Outcome())
    depth = Parameter(Whole(at_least=1, at_most=1_000_000, help_text="Levels on each side; all by default."))


class TapeQuery(PageQuery):
    outcome = Parameter(Outcome())


class CandleQuery(UrlQuery):
    outcome = Parameter(Outcome())
    interval = Parameter(Choice(Interval, help_text="`1m` by default."))
    vars()["from"] = Parameter(Moment(help_text="Leave out the periods that ended by then."))
    to = Parameter(Moment(help_text="A time in the last period; now by default."))
    limit = Parameter(Limit(usual=DEFAULT_CANDLES, at_most=MAX_CANDLES))
