"""Reading a wallet's orders and trades, with all that their shapes need."""

from django.db.models import Q, QuerySet

from exchange.errors import NotFound, quoted
from ledger.models import Wallet
from orders.models import Order, Trade
from orders.naming import find_orders


def order_named(wallet: Wallet, name: str) -> Order:
    order = find_orders(wallet, [name]).get(name)
    if order is None:
        raise NotFound("order_not_found", f"Wallet {wallet} has no order with the id or hash {quoted(name)}.")
    order.wallet = wallet
    return order


def orders_of(wallet: Wallet) -> QuerySet[Order]:
    return wallet.orders.prefetch_related("market")


def whole_trades() -> QuerySet[Trade]:
    """Prefetched rather than joined, so that a page costs the same however large the tables are."""
    return Trade.objects.prefetch_related(
        *(f"{role}_order__{relation}" for role in ("maker", "taker") for relation in ("market", "wallet"))
    )


def trades_of_order(order: Order) -> list[Trade]:
    """Oldest first."""
    return list(whole_trades().filter(Q(maker_order=order) | Q(taker_order=order)).order_by("id"))


def trades_of_wallet(wallet: Wallet) -> tuple[QuerySet[Trade], QuerySet[Trade]]:
    """As maker, and as taker."""
    return whole_trades().filter(maker_wallet_id=wallet.pk), whole_trades().filter(taker_wallet_id=wallet.pk)
