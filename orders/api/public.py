"""A market's book, tape and candles."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.views import PublicView
from exchange import clock
from exchange.api.description import describe
from exchange.api.paging import page_of
from markets.models import Market
from markets.selectors import check_outcome, market_named
from orders.api.answers import BookShape, CandleList, TapeShape
from orders.api.presenters import present_book, present_tape
from orders.api.queries import DEFAULT_CANDLES, UNKNOWN_MARKET, BookQuery, CandleQuery, TapeQuery
from orders.market_data import INTERVALS, OutcomeView, candles, read_book, tape


class OrderBook(PublicView):
    @describe("Read an order book", query=BookQuery, answer=BookShape, errors=UNKNOWN_MARKET)
    def get(self, request: Request, symbol: str) -> Response:
        """Best price first, for outcome 0 by default. In a binary market a bid for NO is an ask for YES.

        `hash` is the SHA-256 of `{"bids":[…],"asks":[…]}` as compact JSON.
        """
        market, query = market_named(symbol), BookQuery.read(request)
        outcome = _outcome(market, query)
        view = OutcomeView.of(market, outcome)
        seq, levels = read_book(market, view.book)
        return Response(present_book(market, outcome, view.sides(levels, query.get("depth")), seq))


class Tape(PublicView):
    @describe("List a market's trades", query=TapeQuery, answer=TapeShape, errors=UNKNOWN_MARKET)
    def get(self, request: Request, symbol: str) -> Response:
        """Each is shown from its taker's side. With `outcome`, all are put in that outcome's terms."""
        market, query = market_named(symbol), TapeQuery.read(request)
        outcome = _outcome(market, query) if "outcome" in query else None
        trades = tape(market, None if outcome is None else OutcomeView.of(market, outcome).book)
        page = page_of(query, trades.prefetch_related("maker_order", "taker_order__market"))
        return Response(present_tape(market, outcome, page))


class Candles(PublicView):
    @describe("Read candles", query=CandleQuery, answer=CandleList, errors=UNKNOWN_MARKET)
    def get(self, request: Request, symbol: str) -> Response:
        """The `limit` periods that end at `to`, oldest first. A period without a trade is left out."""
        market, query = market_named(symbol), CandleQuery.read(request)
        outcome, name = _outcome(market, query), query.get("interval", "1m")
        rows = candles(market, outcome, INTERVALS[name], *_span(query, INTERVALS[name]))
        return Response(CandleList(marketId=market.symbol, outcome=str(outcome), interval=name, candles=rows))


def _outcome(market: Market, query: Mapping[str, Any]) -> int:
    outcome: int = query.get("outcome", 0)
    check_outcome(market, outcome)
    return outcome


def _span(query: Mapping[str, Any], interval: timedelta) -> tuple[datetime, datetime]:
    """Kept near the times when there can be trades, so that no arithmetic on them overflows."""
    now = clock.now()
    end = max(min(query.get("to", now), now), datetime.fromtimestamp(0, UTC))
    start = end - interval * (query.get("limit", DEFAULT_CANDLES) - 1)
    return max(start, min(query.get("from", start), now + interval)), end
