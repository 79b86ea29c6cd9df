"""Prices, shares and USDC: decimals to the caller, whole millionths in what is signed."""

from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import TypeAlias

Amount: TypeAlias = Decimal | str | int | float

UNIT = 1_000_000
_SMALLEST, _LARGEST = Decimal("0.000001"), Decimal(1_000_000_000)


def to_micros(amount: Amount, name: str) -> int:
    """Nothing is rounded. A float counts as it prints, so 0.42 passes and 0.1 + 0.2 does not."""
    try:
        number = Decimal(str(amount))
        in_range = _SMALLEST <= number <= _LARGEST
    except InvalidOperation:
        raise ValueError(f"{name} must be a number such as '0.42', not {amount!r}.") from None
    if not in_range:
        raise ValueError(f"{name} must be from 0.000001 to a billion, not {amount!r}.")
    micros = Fraction(number) * UNIT
    if micros.denominator != 1:
        raise ValueError(f"{name} has at most six decimals; {amount!r} has more.")
    return micros.numerator


def format_micros(micros: int) -> str:
    whole, part = divmod(micros, UNIT)
    return f"{whole}.{part:06}".rstrip("0").rstrip(".")
