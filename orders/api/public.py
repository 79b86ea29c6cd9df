"""A market's book, tape and candles."""

from datetime import UTC, datetime

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.views import PublicView
from exchange import clock
from exchange.api.fields import parse_whole, refuse
from exchange.api.filters import parse_moment, read_query
from exchange.api.paging import PAGING, page_of, read_limit
from markets.models import Market
from markets.selectors import check_outcome, market_named
from orders.api.filters import parse_outcome
from orders.market_data import INTERVALS, OutcomeView, book_hash, candles, read_book, tape
from orders.shapes import present_public_trade, seen_from

MAX_CANDLES = 1_000


def _outcome(market: Market, query: dict[str, str]) -> int:
    outcome = parse_outcome(query.get("outcome", 0), "outcome")
    check_outcome(market, outcome)
    return outcome


class OrderBook(PublicView):
    def get(self, request: Request, symbol: str) -> Response:
        market, query = market_named(symbol), read_query(request, "outcome", "depth")
        outcome = _outcome(market, query)
        depth = (
            parse_whole(query["depth"], "depth", at_least=1, at_most=1_000_000) if "depth" in query else None
        )
        view = OutcomeView.of(market, outcome)
        seq, levels = read_book(market, view.book)
        sides = view.sides(levels, depth)
        return Response(
            {
                "marketId": market.symbol,
                "outcome": str(outcome),
                **sides,
                "seq": seq,
                "hash": book_hash(sides),
                "ts": clock.milliseconds(clock.now()),
            }
        )


class Tape(PublicView):
    def get(self, request: Request, symbol: str) -> Response:
        market, query = market_named(symbol), read_query(request, *PAGING, "outcome")
        outcome = _outcome(market, query) if "outcome" in query else None
        trades = tape(market, None if outcome is None else OutcomeView.of(market, outcome).book)
        page = page_of(query, trades.prefetch_related("maker_order", "taker_order__market"))
        rows = [present_public_trade(trade) for trade in page.rows]
        if outcome is not None:
            rows = [seen_from(row, outcome, market.token_ids[outcome]) for row in rows]
        return Response({"marketId": market.symbol, "trades": rows, "nextCursor": page.next_cursor})


class Candles(PublicView):
    def get(self, request: Request, symbol: str) -> Response:
        market, query = (
            market_named(symbol),
            read_query(request, "outcome", "interval", "from", "to", "limit"),
        )
        outcome, name = _outcome(market, query), query.get("interval", "1m").strip().lower()
        if name not in INTERVALS:
            refuse("interval", f"one of {', '.join(INTERVALS)}", name)
        interval, now = INTERVALS[name], clock.now()
        asked_end = parse_moment(query["to"], "to") if "to" in query else now
        end = max(min(asked_end, now), datetime.fromtimestamp(0, UTC))
        start = end - interval * (read_limit(query, default=200, at_most=MAX_CANDLES) - 1)
        if "from" in query:
            start = max(start, min(parse_moment(query["from"], "from"), now + interval))
        rows = candles(market, outcome, interval, start, end)
        return Response(
            {"marketId": market.symbol, "outcome": str(outcome), "interval": name, "candles": rows}
        )
