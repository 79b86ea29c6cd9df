"""Prices, shares and cash are integers of millionths. Decimal text exists only at the edges."""

import re
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import TypeAlias

from exchange.errors import InvalidInput, quoted

Micros: TypeAlias = int
Bps: TypeAlias = int

DECIMALS = 6
UNIT: Micros = 1_000_000
ALL_BPS: Bps = 10_000
MAX_AMOUNT: Micros = 1_000_000_000 * UNIT

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_LONGEST_NUMBER = 100


def parse_amount(value: object, name: str, *, at_most: Micros = MAX_AMOUNT) -> Micros:
    """Read a positive decimal exactly. Nothing is rounded, and `name` says which value was wrong."""
    number = _read_decimal(value, name)
    if not 0 < number <= to_decimal(at_most):
        raise InvalidInput(
            "invalid_amounts",
            f"{name} must be above 0 and at most {format_amount(at_most)}, not {quoted(value)}.",
            {"field": name},
        )
    numerator, denominator = number.as_integer_ratio()
    micros, excess = divmod(numerator * UNIT, denominator)
    if excess:
        raise InvalidInput(
            "invalid_amounts",
            f"{name} may have at most {DECIMALS} decimals; round {quoted(value)} before you sign it.",
            {"field": name},
        )
    return micros


def _read_decimal(value: object, name: str) -> Decimal:
    text = str(value).strip() if isinstance(value, str | int | Decimal) else ""
    try:
        if len(text) <= _LONGEST_NUMBER and _NUMBER.fullmatch(text):
            return Decimal(text)
    except InvalidOperation:
        pass
    raise InvalidInput(
        "validation_failed",
        f'{name} must be a decimal number with a point, such as "0.42", not {quoted(value)}.',
        {"field": name},
    )


@lru_cache(maxsize=4096)
def format_amount(amount: Micros) -> str:
    """The shortest exact decimal: 42, 1.4616, -0.5."""
    whole, fraction = divmod(abs(amount), UNIT)
    text = f"{whole}.{fraction:06d}".rstrip("0") if fraction else str(whole)
    return f"-{text}" if amount < 0 else text


def to_decimal(amount: Micros) -> Decimal:
    return Decimal(format_amount(amount))


def ceil_div(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
