"""Dates and times as they are written around the world."""

import re
import unicodedata
from datetime import UTC, datetime, tzinfo
from typing import Literal

from exchange.errors import InvalidInput, quoted

DateOrder = Literal["day", "month"]

_SLASHED = re.compile(r"(?<![\d/:.-])(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})日?")
_NAMED_ZONE = re.compile(r"(?:UTC|GMT)\s*(?=[+-]\d)")
# Two dates that differ in every part show which parts the text leaves out.
_FILLERS = (datetime(2001, 1, 1, tzinfo=UTC), datetime(2002, 3, 2, tzinfo=UTC))


def date_order_shown_by(text: str) -> DateOrder | None:
    """Which comes first, if this date can be read in only one way."""
    match = _SLASHED.search(text)
    if match is None or match[2] == ".":
        return None
    first, second = int(match[1]), int(match[3])
    return "day" if first > 12 >= second else "month" if second > 12 >= first else None


def read_moment(text: str, order: DateOrder | None, zone: tzinfo) -> datetime:
    """A time with no offset of its own is in `zone`. A date alone is its midnight."""
    spelled = unicodedata.normalize("NFKC", text)
    if re.fullmatch(r"\d{1,7}([.,]\d*)?", spelled):
        raise _refusal(text, "is a number. Format the cell as a date, such as 2027-03-14 18:30")
    spelled = _YEAR_FIRST.sub(lambda date: f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}", spelled)
    spelled = _SLASHED.sub(lambda date: _as_iso(date, text, order), spelled)
    # The parser takes "UTC+2" in the POSIX sense, for two hours behind.
    moment = _parse(_NAMED_ZONE.sub("", spelled), text)
    if not 2000 <= moment.year <= 2200:
        raise _refusal(text, "is not in the years 2000 to 2200")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise _refusal(text, f"falls in a change of clocks in {zone}. Add its offset, such as +01:00")
    return moment.astimezone(UTC)


def _as_iso(date: re.Match[str], text: str, order: DateOrder | None) -> str:
    first, second = int(date[1]), int(date[3])
    # Nobody writes the month first with points.
    order = "day" if date[2] == "." else order or date_order_shown_by(date[0])
    if order is None and first != second and max(first, second) <= 12:
        raise _refusal(text, "could have the day or the month first. Choose the order of dates, or write 2027-03-14")
    day, month = (second, first) if order == "month" else (first, second)
    if not 1 <= month <= 12:
        raise _refusal(text, f"is no date with the {order or 'day'} first")
    return f"{date[4] if len(date[4]) == 4 else f'20{date[4]}'}-{month:02}-{day:02}"


def _parse(spelled: str, text: str) -> datetime:
    from dateutil import parser, tz

    def zone_of(name: str | None, offset: int | None) -> tzinfo | None:
        if name and offset is None:
            raise _refusal(text, f"names the zone {name}, which has several meanings. Give an offset, such as +01:00")
        return None if offset is None else tz.tzoffset(None, offset)

    one: datetime
    try:
        one, other = (
            parser.parse(spelled[:100], default=filler.replace(tzinfo=None), tzinfos=zone_of) for filler in _FILLERS
        )
        one.utcoffset()
    except (ValueError, OverflowError):
        raise _refusal(text, "is not a date and time, such as 2027-03-14 18:30") from None
    if one != other:
        raise _refusal(text, "lacks its day, month or year. Write it as 2027-03-14 18:30")
    return one


def _refusal(text: str, complaint: str) -> InvalidInput:
    return InvalidInput("validation_failed", f"{quoted(text)} {complaint}.")
