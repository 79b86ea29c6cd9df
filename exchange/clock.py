"""The one source of time. Call it as `clock.now()`, so that a test can take it over."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import overload

# In Unix seconds: the end of the year 9999, after which there is no `datetime`.
LAST_SECOND = 253_402_300_799


def now() -> datetime:
    return datetime.now(UTC)


@overload
def iso(moment: datetime) -> str: ...
@overload
def iso(moment: datetime | None) -> str | None: ...
def iso(moment: datetime | None) -> str | None:
    return None if moment is None else _iso(moment)


@lru_cache(maxsize=256)
def _iso(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def milliseconds(moment: datetime) -> int:
    return int(moment.timestamp() * 1000)
