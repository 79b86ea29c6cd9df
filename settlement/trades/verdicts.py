"""Booking what the exchange contracts say of trades and orders."""

from collections.abc import Sequence

from orders.cancelling import end_orders
from orders.core.states import CancelReason
from orders.models import Order
from orders.naming import orders_by_hash
from orders.settling import Failure, Verdict, decide_trades, locks_for
from settlement.contracts.events import ZERO_HASH, MatchFailed, OrderCancelled, OrderFilled
from settlement.contracts.reasons import name_of
from settlement.watcher.bookkeeping import Bookkeeper, Locks


class VerdictBookkeeper(Bookkeeper[OrderFilled | MatchFailed]):
    events = (OrderFilled, MatchFailed)

    def locks(self, events: Sequence[OrderFilled | MatchFailed]) -> Locks:
        return Locks(*locks_for({event.trade_id for event in events}))

    def book(self, events: Sequence[OrderFilled | MatchFailed]) -> None:
        # A settled trade logs a fill for each side, and is booked from the taker's.
        decide_trades(verdicts=[_verdict(e) for e in events if isinstance(e, MatchFailed) or e.is_taker])


class CancelBookkeeper(Bookkeeper[OrderCancelled]):
    events = (OrderCancelled,)

    def locks(self, events: Sequence[OrderCancelled]) -> Locks:
        orders = _live_orders(events)
        return Locks({order.market_id for order in orders}, {order.wallet_id for order in orders})

    def book(self, events: Sequence[OrderCancelled]) -> None:
        cancelled = Order.objects.filter(pk__in=[order.pk for order in _live_orders(events)])
        end_orders(orders=cancelled, ending=CancelReason.USER)


def _verdict(event: OrderFilled | MatchFailed) -> Verdict:
    failure = None
    if isinstance(event, MatchFailed):
        reason = name_of(event.reason)
        at_fault = None if event.order_hash == ZERO_HASH else event.order_hash
        failure = Failure(f"{reason} ({event.reason})", at_fault, expired=reason == "OrderExpired")
    return Verdict(event.trade_id, event.origin.tx_hash, event.origin.block_number, failure)


def _live_orders(events: Sequence[OrderCancelled]) -> list[Order]:
    return [order for order in orders_by_hash(event.order_hash for event in events).rows if order.is_live]
