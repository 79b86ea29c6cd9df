"""Telling the readers of the event log which streams have grown.

A wake-up carries no event, so a lost one costs only time: readers also poll.
"""

from collections.abc import Iterable

from exchange.redis_link import try_redis

WAKEUP_CHANNEL = "exchange:wakeups"


def wallet_stream(wallet_id: int) -> str:
    return f"w{wallet_id}"


def market_stream(market_id: int) -> str:
    return f"m{market_id}"


def wake_readers(streams: Iterable[str]) -> None:
    try_redis("PUBLISH", WAKEUP_CHANNEL, " ".join(streams), wait=False)
