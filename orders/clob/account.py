"""A wallet's credentials, orders, trades and balances."""

from datetime import UTC, datetime
from functools import partial
from uuid import UUID

from django.conf import settings
from django.db.models import Q, QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.actors import Actor
from apikeys.credentials import HmacCredentials
from apikeys.models import Scope
from exchange.api.fields import parse_whole, refuse
from exchange.clock import LAST_SECOND
from exchange.errors import Forbidden
from exchange.evm import MAX_UINT256, parse_address
from ledger.accounts import USDC
from orders.clob.authentication import by_wallet_signature
from orders.clob.base import ClobView, KeyedView, paged
from orders.clob.shapes import present_order, present_trade
from orders.clob.tokens import selection, tokens_named
from orders.models import LIVE, Order
from orders.naming import find_orders
from orders.selectors import order_named, orders_of, trades_of_wallet


class CreateKey(ClobView):
    def post(self, request: Request) -> Response:
        raise Forbidden("api_key_scope_missing", "Ops issue keys here. GET /auth/derive-api-key returns yours.")


class DeriveKey(KeyedView):
    scope = None

    def identify(self, request: Request) -> Actor:
        return by_wallet_signature(request.META, origin=self.origin)

    def get(self, request: Request) -> Response:
        credentials = HmacCredentials.of(self.actor.key.key_id)
        answer = {"apiKey": credentials.api_key, "secret": credentials.secret, "passphrase": credentials.passphrase}
        return Response(answer, headers={"Cache-Control": "no-store"})


class OrderDetail(KeyedView):
    scope = Scope.ORDERS_READ

    def get(self, request: Request, name: str) -> Response:
        return Response(present_order(order_named(self.actor.wallet, name), owner=self.actor.key.key_id))


class OpenOrders(KeyedView):
    scope = Scope.ORDERS_READ

    def get(self, request: Request) -> Response:
        query, wallet = request.query_params, self.actor.wallet
        orders: QuerySet[Order] = orders_of(wallet).filter(LIVE, _selected(request, ""))
        if name := query.get("id"):
            orders = orders.filter(pk__in=[order.id for order in find_orders(wallet, [name]).values()])
        orders = orders.prefetch_related("market__condition", "trades_as_maker", "trades_as_taker")
        return paged(request, partial(present_order, owner=self.actor.key.key_id), orders)


class Trades(KeyedView):
    scope = Scope.PORTFOLIO_READ

    def get(self, request: Request) -> Response:
        query, wallet, wanted = request.query_params, self.actor.wallet, Q()
        if trade_id := query.get("id"):
            wanted &= Q(pk=_read_id(trade_id))
        if after := query.get("after"):
            wanted &= Q(created_at__gte=_read_time(after, "after"))
        if before := query.get("before"):
            wanted &= Q(created_at__lt=_read_time(before, "before"))
        if (address := query.get("maker_address")) and parse_address(address, "maker_address") != wallet.address:
            refuse("maker_address", "this key's own wallet", address)
        sources = (
            trades.filter(wanted, _selected(request, f"{role}_order__")).prefetch_related(
                "taker_order__market__condition"
            )
            for role, trades in zip(("maker", "taker"), trades_of_wallet(wallet), strict=True)
        )
        return paged(request, partial(present_trade, wallet_id=wallet.pk, owner=self.actor.key.key_id), *sources)


class BalanceAllowance(KeyedView):
    scope = Scope.PORTFOLIO_READ

    def get(self, request: Request) -> Response:
        """In millionths, with what open orders hold. Nothing here needs an allowance, so it is unlimited."""
        kind = request.query_params.get("asset_type", "").strip().upper()
        if kind not in ("COLLATERAL", "CONDITIONAL"):
            refuse("asset_type", "COLLATERAL or CONDITIONAL", kind)
        asset = USDC if kind == "COLLATERAL" else tokens_named([request.query_params.get("token_id")])[0].id
        balance = self.actor.wallet.balances.filter(asset=asset).first()
        spenders = (settings.EXCHANGE_CLOB_EXCHANGE, settings.EXCHANGE_CLOB_NEG_RISK_EXCHANGE)
        return Response(
            {"balance": str(balance.total if balance else 0), "allowances": dict.fromkeys(spenders, str(MAX_UINT256))}
        )


def _selected(request: Request, order_path: str) -> Q:
    chosen = selection(request.query_params.get("market"), request.query_params.get("asset_id"))
    if chosen is None:
        return Q()
    markets, outcome = chosen
    return Q(market__in=markets) & (Q() if outcome is None else Q(**{f"{order_path}outcome": outcome}))


def _read_id(text: str) -> UUID:
    try:
        return UUID(text.strip())
    except ValueError:
        refuse("id", "a trade's id", text)


def _read_time(text: str, name: str) -> datetime:
    return datetime.fromtimestamp(parse_whole(text, name, at_most=LAST_SECOND), UTC)
