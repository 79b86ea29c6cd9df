"""The states of orders and trades, and the ways between them."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeVar


class OrderStatus(StrEnum):
    PENDING = "PENDING"
    OPEN = "OPEN"
    PARTIAL = "PARTIAL"
    FILLED = "FILLED"
    CANCELLED = "CANCELLED"
    CANCELLED_BY_RESOLVE = "CANCELLED_BY_RESOLVE"
    EXPIRED = "EXPIRED"
    REJECTED = "REJECTED"
    SETTLEMENT_FAILED = "SETTLEMENT_FAILED"


class CancelReason(StrEnum):
    USER = "user"
    IOC = "ioc"
    FOK = "fok"
    DUST = "dust"
    SELF_TRADE = "self_trade"
    HEARTBEAT = "heartbeat"
    REPLACED = "replaced"
    SETTLEMENT_FAULT = "settlement_fault"
    MARKET_CLOSED = "market_closed"
    POST_ONLY = "post_only"
    VAULT_EXIT = "vault_exit"
    OPS = "ops"


class TradeStatus(StrEnum):
    MATCHED = "matched"
    PENDING = "settlement_pending"
    SETTLED = "settled"
    FAILED = "settlement_failed"


# How an order leaves the book: with a status of its own, or CANCELLED for a reason.
Ending = OrderStatus | CancelReason

WITHDRAWN = frozenset({OrderStatus.CANCELLED, OrderStatus.CANCELLED_BY_RESOLVE, OrderStatus.EXPIRED})
_FROM_THE_BOOK = WITHDRAWN | {OrderStatus.PARTIAL, OrderStatus.FILLED}

ORDER_TRANSITIONS: dict[str, frozenset[OrderStatus]] = {
    OrderStatus.PENDING: _FROM_THE_BOOK | {OrderStatus.OPEN, OrderStatus.REJECTED},
    OrderStatus.OPEN: _FROM_THE_BOOK,
    OrderStatus.PARTIAL: _FROM_THE_BOOK,
    OrderStatus.FILLED: frozenset({OrderStatus.SETTLEMENT_FAILED}),
}

TRADE_TRANSITIONS: dict[str, frozenset[TradeStatus]] = {
    TradeStatus.MATCHED: frozenset({TradeStatus.PENDING, TradeStatus.SETTLED, TradeStatus.FAILED}),
    TradeStatus.PENDING: frozenset({TradeStatus.SETTLED, TradeStatus.FAILED}),
}

S = TypeVar("S", bound=StrEnum)


def advance(transitions: Mapping[str, frozenset[S]], current: str, wanted: S) -> S:
    if wanted not in transitions.get(current, ()):
        raise AssertionError(f"{current} cannot become {wanted}")
    return wanted
