"""Numbers as they are written around the world."""

import re
import unicodedata

from exchange.errors import InvalidInput, quoted

_UNIT = re.compile(r"^(?:\$|USDC?)\s*|\s*(?:\$|USDC?)$", re.IGNORECASE)
_SPACERS = re.compile("[ '\u2019]")
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"


def read_number(text: str, mark: str | None) -> str:
    """The number with a point and no grouping. `mark` is the decimal mark, where that is known."""
    readings = _readings(text)
    if not readings:
        raise InvalidInput("validation_failed", f"{quoted(text)} is not a number of 0 or more, such as 12.5.")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark is None:
        first, second = map(_plain, sorted(readings.values(), key=float))
        raise InvalidInput(
            "ambiguous_number", f"{quoted(text)} could be {first} or {second}. Write it without a thousands mark."
        )
    return readings[mark]


def decimal_mark_shown_by(text: str) -> str | None:
    readings = _readings(text)
    return next(iter(readings)) if len(readings) == 1 else None


def _readings(text: str) -> dict[str, str]:
    """What the text means under each decimal mark that it makes sense with."""
    text = _UNIT.sub("", unicodedata.normalize("NFKC", text).strip()).removeprefix("+")
    readings = {}
    for mark, other in (".,", ",."):
        whole = rf"\d*|{_GROUPED.format(re.escape(other))}|{_GROUPED.format(_SPACERS.pattern)}"
        match = re.fullmatch(rf"({whole})(?:{re.escape(mark)}(\d*))?([eE][+-]?\d{{1,2}})?", text[:100], re.ASCII)
        if match and len(text) <= 100 and (match[1] or match[2]):
            digits = re.sub(r"\D", "", match[1]) or "0"
            readings[mark] = digits + (f".{match[2]}" if match[2] else "") + (match[3] or "")
    return readings


def _plain(number: str) -> str:
    return number.rstrip("0").rstrip(".") if "." in number else number
