"""What ops say about a market, and the limits on it."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from exchange.amounts import ALL_BPS, MAX_AMOUNT, UNIT, Bps, Micros
from exchange.errors import InvalidInput, quoted

MAX_OUTCOMES = 256
MAX_FEE_BPS: Bps = 1_000
MAX_DELAY_SECONDS = 600

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


@dataclass(frozen=True)
class MarketRules:
    """The terms of trading. The field names are those of `Market`."""

    fee_taker_bps: Bps = 0
    maker_rebate_bps: Bps = 0
    tick_size: Micros = UNIT // 100
    min_size: Micros = UNIT
    max_position: Micros | None = None
    delay_seconds: int = 0
    opens_at: datetime | None = None
    closes_at: datetime | None = None

    def __post_init__(self) -> None:
        _require(0 <= self.fee_taker_bps <= MAX_FEE_BPS, "fee_taker_bps", f"The fee is 0 to {MAX_FEE_BPS} bps.")
        _require(0 <= self.maker_rebate_bps <= ALL_BPS, "maker_rebate_bps", f"The rebate is 0 to {ALL_BPS} bps.")
        _require(
            0 < self.tick_size < UNIT and UNIT % self.tick_size == 0,
            "tick_size",
            "The tick must divide 1 evenly, such as 0.01 or 0.005, so that both outcomes share its prices.",
        )
        _require(0 < self.min_size <= MAX_AMOUNT, "min_size", "The minimum size is above 0 and at most a billion.")
        _require(
            self.max_position is None or self.min_size <= self.max_position <= MAX_AMOUNT,
            "max_position",
            "The position limit is at least the minimum size, and at most a billion.",
        )
        _require(
            0 <= self.delay_seconds <= MAX_DELAY_SECONDS,
            "delay_seconds",
            f"The delay is 0 to {MAX_DELAY_SECONDS} seconds.",
        )
        _require(
            self.opens_at is None or self.closes_at is None or self.opens_at < self.closes_at,
            "closes_at",
            "A market must close after it opens.",
        )


@dataclass(frozen=True)
class MarketDraft:
    """A market to be listed. With no `rules.opens_at` it stays a draft until ops open it."""

    symbol: str
    title: str
    outcomes: tuple[str, ...] = ("Yes", "No")
    rules: MarketRules = field(default_factory=MarketRules)

    def __post_init__(self) -> None:
        check_name(self.symbol, "symbol")
        check_text(self.title, "title", longest=300)
        _require(2 <= len(self.outcomes) <= MAX_OUTCOMES, "outcomes", f"A market has 2 to {MAX_OUTCOMES} outcomes.")
        for label in self.outcomes:
            check_text(label, "outcomes", longest=100)
        _require(
            len({label.casefold() for label in self.outcomes}) == len(self.outcomes),
            "outcomes",
            "Each outcome needs a name of its own.",
        )


def check_name(name: str, field_name: str) -> None:
    _require(
        _NAME.fullmatch(name) is not None,
        field_name,
        f"The {field_name} is 1 to 64 letters, digits, dots, dashes and underscores, and starts with a letter "
        f"or digit; {quoted(name)} is not.",
    )


def check_text(text: str, field_name: str, *, longest: int) -> None:
    _require(
        0 < len(text.strip()) <= len(text) <= longest and re.search(r"[\x00-\x1f\ud800-\udfff]", text) is None,
        field_name,
        f"In the {field_name}, {quoted(text)} must be one line of 1 to {longest} characters.",
    )


def _require(holds: bool, field_name: str, message: str) -> None:
    if not holds:
        raise InvalidInput("validation_failed", message, {"field": field_name})
