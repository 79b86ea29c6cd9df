"""Rows of tidy text below a header, whatever kind of file they came from."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from exchange.errors import InvalidInput

MAX_ROWS = 5_000

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\x1a"))


class Row(NamedTuple):
    # As the spreadsheet numbers it.
    number: int
    cells: list[str]


@dataclass(frozen=True, slots=True)
class Table:
    header: list[str]
    rows: list[Row]
    # What was assumed or left out, for a person to check.
    notes: list[str]


IsHeader = Callable[[Sequence[str]], bool]


class ExactNumber(str):
    """The text of a cell that the workbook stores as a number, so that its point is a decimal point."""

    __slots__ = ()


def below_header(rows: Iterable[list[str]], is_header: IsHeader) -> Table | None:
    table = None
    for number, raw in enumerate(rows, 1):
        if not "".join(raw).strip():
            continue
        if number > MAX_ROWS:
            raise too_long()
        cells = [_tidy(cell) for cell in raw]
        if table is None:
            table = Table(cells, [], []) if is_header(cells) else None
        elif any(cells) and cells != table.header:
            table.rows.append(Row(number, cells))
    return table


def _tidy(cell: str) -> str:
    if isinstance(cell, ExactNumber):
        return cell
    text = " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
    # The apostrophe with which an export keeps text from being a formula.
    return text[1:] if re.match(r"'[=+\-@]", text) else text


def too_long() -> InvalidInput:
    return unreadable(f"The file has more than {MAX_ROWS:,} rows. Split it.")


def unreadable(message: str) -> InvalidInput:
    return InvalidInput("unreadable_file", message)
