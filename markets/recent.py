"""Markets as this process last read them. They spare each order a round trip, and decide nothing."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from exchange.errors import DomainError
from markets.models import Market
from markets.selectors import market_named

T = TypeVar("T")

MAX_REMEMBERED = 5_000

_remembered: dict[str, Market] = {}


def with_recent_market(symbol: str, check: Callable[[Market], T]) -> T:
    """What `check` makes of a market. It refuses only on the market as it is now.

    It may pass on rules that have changed since, so the caller looks at them again under the market's lock.
    """
    if market := _remembered.get(symbol):
        with suppress(DomainError):
            return check(market)
    market = market_named(symbol)
    if len(_remembered) >= MAX_REMEMBERED:
        _remembered.clear()
    _remembered[symbol] = market
    return check(market)
