"""Markets, books and prices."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.utils.cache import patch_vary_headers
from rest_framework.request import Request
from rest_framework.response import Response

from exchange import clock
from exchange.amounts import UNIT, Micros, format_amount
from exchange.api.fields import parse_choice
from markets.selectors import Token, public_markets
from orders.clob.base import ClobView, paged, read_list
from orders.clob.shapes import Shape, client_tick, present_book, present_market
from orders.clob.tokens import markets_on, tokens_named
from orders.core.terms import Side
from orders.market_data import OutcomeView, read_book, tape
from orders.shapes import present_public_trade, seen_from

MAX_TOKENS_AT_ONCE = 100

View = Callable[[HttpRequest], HttpResponseBase]
# What to say of a token, given the other parameters that came with it.
Reading = Callable[[Token, Any], Shape]


def with_ok_for_bots(page: View) -> View:
    """Bots check that `/` answers "OK"."""

    def view(request: HttpRequest) -> HttpResponseBase:
        is_bot = "clob" in request.headers.get("User-Agent", "") or "json" in request.headers.get("Accept", "")
        response = JsonResponse("OK", safe=False) if is_bot else page(request)
        patch_vary_headers(response, ["Accept", "User-Agent"])
        return response

    return view


class Time(ClobView):
    def get(self, request: Request) -> Response:
        return Response(int(clock.now().timestamp()))


class Markets(ClobView):
    def get(self, request: Request) -> Response:
        return paged(request, present_market, public_markets())


class MarketDetail(ClobView):
    def get(self, request: Request, condition_id: str) -> Response:
        return Response(present_market(markets_on(condition_id)[0]))


class OneToken(ClobView):
    reading: Reading | None = None

    def get(self, request: Request) -> Response:
        assert self.reading
        (token,) = tokens_named([request.query_params.get("token_id")])
        return Response(self.reading(token, request.query_params))


class SeveralTokens(ClobView):
    """The same reading for a list of tokens: as a list, or with `member` that member's value by token."""

    reading: Reading | None = None
    member: str | None = None

    def post(self, request: Request) -> Response:
        assert self.reading
        entries = [e if isinstance(e, dict) else {} for e in read_list(request, at_most=MAX_TOKENS_AT_ONCE)]
        tokens = tokens_named(entry.get("token_id") for entry in entries)
        return Response(self.gather([(t, e, self.reading(t, e)) for t, e in zip(tokens, entries, strict=True)]))

    def gather(self, readings: list[tuple[Token, Shape, Shape]]) -> object:
        if self.member:
            return {token.id: reading[self.member] for token, _, reading in readings}
        return [reading for _, _, reading in readings]


class Prices(SeveralTokens):
    def gather(self, readings: list[tuple[Token, Shape, Shape]]) -> object:
        prices: dict[str, dict[str, str]] = {}
        for token, entry, reading in readings:
            prices.setdefault(token.id, {})[entry["side"].strip().upper()] = reading["price"]
        return prices


def book(token: Token, _: Any) -> Shape:
    return present_book(token)


def price(token: Token, parameters: Any) -> Shape:
    """The best price on that side of the book: the bid for BUY, the ask for SELL."""
    bid, ask = _best(token)
    return {"price": format_amount(bid if parse_choice(parameters.get("side"), "side", Side) == Side.BUY else ask)}


def midpoint(token: Token, _: Any) -> Shape:
    return {"mid": format_amount(sum(_best(token)) // 2)}


def spread(token: Token, _: Any) -> Shape:
    bid, ask = _best(token)
    return {"spread": format_amount(ask - bid)}


def last_trade_price(token: Token, _: Any) -> Shape:
    trade = tape(token.market, OutcomeView.of(*token).book).order_by("-id").first()
    if trade is None:
        return {"token_id": token.id, "price": "0.5", "side": ""}
    seen = seen_from(present_public_trade(trade), token.outcome, token.id)
    return {"token_id": token.id, "price": seen["price"], "side": seen["side"].upper()}


def tick_size(token: Token, _: Any) -> Shape:
    return {"minimum_tick_size": client_tick(token.market) / UNIT}


def neg_risk(token: Token, _: Any) -> Shape:
    return {"neg_risk": token.market.neg_risk}


def fee_rate(token: Token, _: Any) -> Shape:
    return {"base_fee": token.market.fee_taker_bps}


def _best(token: Token) -> tuple[Micros, Micros]:
    """The best bid and ask. A side that is empty stands at 0, or at 1."""
    view = OutcomeView.of(*token)
    ranks = [level.rank for level in read_book(token.market, view.book)[1]]
    bid, ask = -min((r for r in ranks if r < 0), default=0), min((r for r in ranks if r > 0), default=UNIT)
    return (view.price(ask), view.price(bid)) if view.mirrored else (bid, ask)
