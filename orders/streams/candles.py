"""The one-minute candles that a run of events has changed."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

from exchange.clock import iso
from markets.models import Market
from orders.market_data import INTERVALS, candle_start, candles
from orders.streams.log import Entry

INTERVAL = "1m"
_NO_TRADES = {"open": None, "high": None, "low": None, "close": None, "volume": "0", "trades": 0}


class CandleKey(NamedTuple):
    market: Market
    outcome: int
    start: datetime


Candles: TypeAlias = Mapping[CandleKey, Mapping[str, Any]]


def candle_changed_by(entry: Entry, market: Market, outcome: int) -> CandleKey | None:
    """A candle counts a trade from its match, and stops counting it if it fails."""
    if entry.kind not in ("trade_matched", "trade_failed"):
        return None
    trade = entry.data["public"]
    if not market.is_binary and trade["outcome"] != str(outcome):
        return None
    traded_at = datetime.fromisoformat(trade["createdAt"])
    return CandleKey(market, outcome, candle_start(traded_at, INTERVALS[INTERVAL]))


def read_candles(keys: Collection[CandleKey]) -> Candles:
    return {key: _read_candle(key) for key in keys}


def _read_candle(key: CandleKey) -> Mapping[str, Any]:
    found: Iterable[Mapping[str, Any]] = candles(key.market, key.outcome, INTERVALS[INTERVAL], key.start, key.start)
    return {"interval": INTERVAL, **next(iter(found), {"time": iso(key.start), **_NO_TRADES})}
