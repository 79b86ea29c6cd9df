"""The states of a market and of the exchange as a whole."""

from enum import StrEnum


class MarketStatus(StrEnum):
    DRAFT = "DRAFT"
    OPEN = "OPEN"
    PAUSED = "PAUSED"
    CLOSED = "CLOSED"
    RESOLVED = "RESOLVED"
    CANCELLED = "CANCELLED"


DECIDED = frozenset({MarketStatus.RESOLVED, MarketStatus.CANCELLED})

MARKET_TRANSITIONS: dict[str, frozenset[MarketStatus]] = {
    # A draft is decided only along with the other markets of its neg-risk event.
    MarketStatus.DRAFT: DECIDED | {MarketStatus.OPEN},
    MarketStatus.OPEN: DECIDED | {MarketStatus.PAUSED, MarketStatus.CLOSED},
    MarketStatus.PAUSED: DECIDED | {MarketStatus.OPEN, MarketStatus.CLOSED},
    MarketStatus.CLOSED: DECIDED,
    MarketStatus.RESOLVED: frozenset(),
    MarketStatus.CANCELLED: frozenset(),
}


class TradingMode(StrEnum):
    NORMAL = "normal"
    POST_ONLY = "post_only"
    CANCEL_ONLY = "cancel_only"
