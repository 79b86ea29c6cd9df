"""What happens to orders as time passes. Each function does a bounded amount and says whether it did any."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta

from django.db import transaction

from apikeys.actors import Actor
from apikeys.links import set_heartbeat
from apikeys.models import Heartbeat
from exchange import clock
from exchange.chores import each_apart
from markets.selectors import lock_markets
from markets.states import TradingMode
from orders.book import Book, Reach, expiry_cutoff, has_expired, opens_book
from orders.cancelling import end_orders, end_orders_in, lock_wallet_orders
from orders.core.states import CancelReason, Ending, OrderStatus
from orders.executing import execute, plan
from orders.models import DELAYED, LIVE, RESTING, Order, Receipt

RECEIPT_LIFETIME = timedelta(days=7)
_AT_ONCE = 2_000


def expire_orders() -> bool:
    due = Order.objects.filter(LIVE, expiry__gt=0, expiry__lte=expiry_cutoff(clock.now()))
    by_market = defaultdict(list)
    for market_id, order_id in due.order_by("expiry").values_list("market_id", "id")[:_AT_ONCE]:
        by_market[market_id].append(order_id)
    return each_apart(
        lambda ids: end_orders(orders=Order.objects.filter(pk__in=ids), ending=OrderStatus.EXPIRED), by_market.values()
    )


def release_delayed_orders() -> bool:
    due = Order.objects.filter(DELAYED, release_at__lte=clock.now())
    counts = Counter(due.order_by("release_at").values_list("market_id", flat=True)[:_AT_ONCE])

    def release(market_id: int) -> None:
        for _ in range(counts[market_id]):
            _release_next(market_id)

    return each_apart(release, counts)


@opens_book
def _release_next(market_id: int) -> None:
    """Whoever holds the lock takes the oldest that is due, so racing workers keep to the order of arrival."""
    lock_markets([market_id])
    due = Order.objects.filter(DELAYED, market_id=market_id, release_at__lte=clock.now())
    order = due.order_by("release_at", "id").first()
    if order is None:
        return
    book = Book(order.wallet_id, [Reach(market_id, order.place, order.quantity)])
    book.desk.adopt(order)
    planned = plan(book, order)
    if ending := _overtaken(order, takes=planned.takes):
        book.desk.end(order, ending)
    else:
        execute(book, order, planned)
    book.desk.write()


def _overtaken(order: Order, *, takes: bool) -> Ending | None:
    """What happened during the delay that stops the order from matching."""
    now = clock.now()
    if has_expired(order.expiry, now):
        return OrderStatus.EXPIRED
    if order.market.is_past_closing(now):
        return CancelReason.MARKET_CLOSED
    if order.wallet.exiting:
        return CancelReason.VAULT_EXIT
    if order.wallet.banned or order.market.trading_mode == TradingMode.CANCEL_ONLY:
        return CancelReason.OPS
    if order.market.trading_mode == TradingMode.POST_ONLY and takes:
        return CancelReason.POST_ONLY
    return None


def fire_heartbeats() -> bool:
    return each_apart(_fire, Heartbeat.objects.filter(expires_at__lte=clock.now())[:_AT_ONCE])


def renew_heartbeat(*, actor: Actor, timeout_seconds: int) -> datetime | None:
    """As `set_heartbeat`, but one that has lapsed fires first: coming late does not save the orders."""
    for lapsed in actor.wallet.heartbeats.filter(expires_at__lte=clock.now()):
        _fire(lapsed)
    return set_heartbeat(actor=actor, timeout_seconds=timeout_seconds)


@transaction.atomic
def _fire(heartbeat: Heartbeat) -> None:
    orders = Order.objects.filter(LIVE, wallet_id=heartbeat.wallet_id)
    markets = lock_wallet_orders(heartbeat.wallet_id)
    fired, _ = Heartbeat.objects.filter(pk=heartbeat.pk, expires_at=heartbeat.expires_at).delete()
    if fired:
        end_orders_in(markets, orders.filter(RESTING), CancelReason.HEARTBEAT)
        orders.filter(DELAYED).update(missed_heartbeat=True)


def prune_receipts() -> bool:
    """After this a retry is no longer replayed, but its signed order is still refused as a duplicate."""
    oldest = Receipt.objects.order_by("id").values("id")[:_AT_ONCE]
    deleted, _ = Receipt.objects.filter(pk__in=oldest, created_at__lt=clock.now() - RECEIPT_LIFETIME).delete()
    return deleted > 0
