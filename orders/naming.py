"""An order is named by its id or by its hash."""

import re
from collections.abc import Iterable
from uuid import UUID

from exchange.rows import Prepared, among
from exchange.statements import Query
from ledger.models import Wallet
from orders.core.states import OrderStatus
from orders.models import Order

_HASH = re.compile(r"0x[0-9a-f]{64}")
# The wallet is checked in Python: with it in the query, PostgreSQL might walk the wallet's whole history.
_BY_ID = Prepared(lambda: Order.objects.filter(among("id", "ids")))
_BY_HASH = Prepared(lambda: Order.objects.filter(among("hash", "hashes")))


def orders_by_id(ids: Iterable[UUID]) -> Query[Order]:
    return _BY_ID.query(ids=list(ids))


def orders_by_hash(hashes: Iterable[str]) -> Query[Order]:
    """A hash has one row for each time that it was rejected, and at most one other."""
    return _BY_HASH.query(hashes=list(hashes))


def find_orders(wallet: Wallet, names: Iterable[str]) -> dict[str, Order]:
    """The wallet's orders that these names stand for, in any case. Other names are left out."""
    keys = {name: _key(name) for name in names}
    by_hash = orders_by_hash(key for key in keys.values() if isinstance(key, str)).rows
    by_hash.sort(key=lambda order: (order.status != OrderStatus.REJECTED, order.id))
    found: dict[UUID | str | None, Order] = {order.hash: order for order in by_hash}
    by_id = orders_by_id(key for key in keys.values() if isinstance(key, UUID)).rows
    found.update((order.id, order) for order in by_id)
    return {name: found[key] for name, key in keys.items() if key in found and found[key].wallet_id == wallet.pk}


def _key(name: str) -> UUID | str | None:
    text = name.strip().lower()
    if _HASH.fullmatch(text):
        return text
    try:
        return UUID(text)
    except ValueError:
        return None
