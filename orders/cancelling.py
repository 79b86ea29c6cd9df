"""Taking orders off the book: at their owner's request, or for a reason of the exchange's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet

from exchange.amounts import format_amount
from exchange.errors import Unavailable
from ledger.models import Wallet
from ledger.wallets import lock_wallets
from markets.models import Market
from markets.selectors import lock_markets
from orders.core.states import CancelReason, Ending, OrderStatus
from orders.core.terms import Side
from orders.desk import Desk
from orders.models import IN_FLIGHT, LIVE, Order, Trade
from orders.naming import find_orders, orders_by_id
from orders.shapes import CancelAnswer, PendingFill

# Bounds the memory of a transaction that ends very many orders.
_ORDERS_PER_WRITE = 2_000
_LOCK_ATTEMPTS = 20


class NotCancelled(StrEnum):
    NOT_FOUND = "not_found"
    ALREADY_TERMINAL = "already_terminal"
    DELAYED = "delayed"
    LOCK_INVARIANT = "lock_invariant"


class Found(Protocol):
    """What can be known of an order before its locks are taken."""

    @property
    def id(self) -> UUID: ...
    @property
    def market_id(self) -> int: ...


@dataclass(frozen=True, slots=True)
class Cancellation:
    """What came of asking to cancel one order."""

    # As the caller gave it.
    name: str
    order: Order | None
    refusal: NotCancelled | None
    pending_fills: list[PendingFill] = field(default_factory=list)

    @property
    def answer(self) -> CancelAnswer:
        order = self.order
        if order is None:
            return {"orderId": self.name, "status": "not_found"}
        if self.refusal is None:
            return {
                "orderId": self.name,
                "status": "CANCELLED",
                "remainingQty": format_amount(order.remaining_qty),
                "filledQty": format_amount(order.filled_qty),
                "pendingFills": self.pending_fills,
            }
        return {
            "orderId": self.name,
            "status": "delayed" if self.refusal == NotCancelled.DELAYED else "not_found",
            "orderStatus": OrderStatus(order.status),
            "filledQty": format_amount(order.filled_qty),
        }


def cancel_orders(*, wallet: Wallet, names: Iterable[str]) -> list[Cancellation]:
    """Cancel by id or hash, in one commit. An order that is named twice is reported once."""
    unique = list(dict.fromkeys(names))
    found = find_orders(wallet, unique)
    first_names = {order.id: name for name, order in reversed(found.items())}
    named = {name: found.get(name) for name in unique if name not in found or first_names[found[name].id] == name}
    return _cancel(wallet, named)


def cancel_all(
    *, wallet: Wallet, market: Market | None = None, side: Side | None = None, outcome: int | None = None
) -> list[Cancellation]:
    """Cancel the orders that are live now and pass the filters."""
    filters = {"market": market, "side": side, "outcome": outcome}
    live = Order.objects.filter(LIVE, wallet=wallet, **{k: v for k, v in filters.items() if v is not None})
    return _cancel(wallet, {str(row.id): row for row in live.values_list("id", "market_id", named=True).order_by("id")})


def _cancel(wallet: Wallet, named: Mapping[str, Found | None]) -> list[Cancellation]:
    known = [order for order in named.values() if order]
    if not known:
        return [Cancellation(name, None, NotCancelled.NOT_FOUND) for name in named]
    with transaction.atomic():
        fresh = orders_by_id(order.id for order in known)
        desk = Desk(lock_markets(order.market_id for order in known), [wallet.pk], then=[fresh])
        orders = {order.id: order for order in fresh.rows}
        current = {name: orders[stale.id] if stale else None for name, stale in named.items()}
        results = cancel_at_desk(desk, current, CancelReason.USER)
        desk.changes.commit_when_written()
        desk.write()
    return results


def cancel_at_desk(desk: Desk, named: Mapping[str, Order | None], reason: CancelReason) -> list[Cancellation]:
    """Cancel for their owner some orders that were read under the desk's locks."""
    adopted = {name: desk.adopt(order) if order else None for name, order in named.items()}
    in_flight = _pending_fills([order for order in adopted.values() if order and order.pending_qty and order.is_live])
    results = []
    for name, order in adopted.items():
        refusal = _why_not(desk, order)
        if order is None or refusal:
            results.append(Cancellation(name, order, refusal))
        else:
            desk.end(order, reason)
            results.append(Cancellation(name, order, None, in_flight.get(str(order.id), [])))
    return results


def _why_not(desk: Desk, order: Order | None) -> NotCancelled | None:
    if order is None:
        return NotCancelled.NOT_FOUND
    if not order.is_live:
        return NotCancelled.ALREADY_TERMINAL
    if order.is_delayed:
        return NotCancelled.DELAYED
    if desk.journal.balance(order.wallet_id, order.held_asset).locked < order.hold:
        # The books are wrong, which `audit` reports. The wallet's other orders can still be cancelled.
        return NotCancelled.LOCK_INVARIANT
    return None


def _pending_fills(orders: Sequence[Order]) -> dict[str, list[PendingFill]]:
    if not orders:
        return {}
    fills: dict[str, list[PendingFill]] = {str(order.id): [] for order in orders}
    trades = Trade.objects.filter(IN_FLIGHT, Q(maker_order__in=orders) | Q(taker_order__in=orders))
    for trade in trades.order_by("id"):
        for order_id in {str(trade.maker_order_id), str(trade.taker_order_id)} & fills.keys():
            fills[order_id].append(
                {"orderId": order_id, "tradeId": str(trade.id), "quantity": format_amount(trade.quantity)}
            )
    return fills


def end_orders(*, orders: QuerySet[Order], ending: Ending) -> int:
    """End those of the orders that are live, even in a betting delay, in one commit. Returns how many.

    An order that arrives meanwhile in another market is missed. `end_wallet_orders` misses none.
    """
    with transaction.atomic(savepoint=False):
        markets = lock_markets(orders.filter(LIVE).values_list("market_id", flat=True).distinct())
        return end_orders_in(markets, orders, ending)


def end_orders_in(markets: Mapping[int, Market], orders: QuerySet[Order], ending: Ending) -> int:
    """As `end_orders`, for a caller that holds the markets' locks and no wallet's yet."""
    live = list(orders.filter(LIVE, market_id__in=list(markets)).values_list("id", "wallet_id"))
    if len(live) > _ORDERS_PER_WRITE:
        lock_wallets(wallet_id for _, wallet_id in live)
    for start in range(0, len(live), _ORDERS_PER_WRITE):
        ids, wallet_ids = zip(*live[start : start + _ORDERS_PER_WRITE], strict=True)
        desk = Desk(markets, wallet_ids)
        for order in orders_by_id(ids).rows:
            desk.end(desk.adopt(order), ending)
        desk.write()
    return len(live)


@transaction.atomic(savepoint=False)
def end_wallet_orders(*, wallet: Wallet, ending: Ending) -> int:
    """End every live order of a wallet's, and keep it locked until the transaction ends. Returns how many."""
    return end_orders_in(lock_wallet_orders(wallet.pk), wallet.orders.all(), ending)


def lock_wallet_orders(wallet_id: int) -> dict[int, Market]:
    """Lock a wallet and every market in which it has a live order, and return those markets."""
    market_ids = Order.objects.filter(LIVE, wallet_id=wallet_id).values_list("market_id", flat=True).distinct()
    for _ in range(_LOCK_ATTEMPTS):
        with transaction.atomic():
            markets = lock_markets(market_ids.all())
            lock_wallets([wallet_id])
            if set(market_ids.all()) <= markets.keys():
                return markets
            # An order came in another market, which cannot be locked after the wallet. Let go and start again.
            transaction.set_rollback(True)
    raise Unavailable("exchange_unavailable", "The wallet is placing orders too fast to be stopped. Try again.")
