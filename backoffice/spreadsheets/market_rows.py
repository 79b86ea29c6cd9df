"""From a spreadsheet's rows to the markets that they describe."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any, TypeVar

from backoffice.spreadsheets.files import read_table
from backoffice.spreadsheets.moments import DateOrder, date_order_shown_by, read_moment
from backoffice.spreadsheets.numbers import decimal_mark_shown_by, read_number
from backoffice.spreadsheets.tables import ExactNumber, Row, Table
from exchange.amounts import parse_amount
from exchange.errors import DomainError, InvalidInput, quoted
from markets.drafts import MarketDraft, MarketRules, check_name, check_text

T = TypeVar("T")

MAX_MARKETS = 500

# Each column's heading, and the others that are taken for it. Case, spaces and punctuation do not count.
HEADINGS = {
    "symbol": ["Symbol", "Market", "Market id", "Ticker"],
    "title": ["Title", "Question"],
    "outcomes": ["Outcomes", "Outcome labels"],
    "event": ["Event", "Event id"],
    "event_title": ["Event title"],
    "one_winner": ["One winner", "Neg risk"],
    "opens_at": ["Opens", "Opens at", "Open", "Opens (UTC)"],
    "closes_at": ["Closes", "Closes at", "Close", "Closes (UTC)"],
    "tick_size": ["Tick", "Tick size"],
    "min_size": ["Minimum size", "Min size"],
    "max_position": ["Position limit", "Max position"],
    "fee_taker_bps": ["Fee (bps)", "Fee taker bps", "Taker fee bps"],
    "maker_rebate_bps": ["Rebate (bps)", "Maker rebate bps"],
    "delay_seconds": ["Delay (seconds)", "Delay"],
}
_AMOUNTS = ("tick_size", "min_size", "max_position")
_WHOLES = ("fee_taker_bps", "maker_rebate_bps", "delay_seconds")
_MOMENTS = ("opens_at", "closes_at")
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0", "")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|#{3,})")


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


_FIELD_OF = {_key(heading): name for name, headings in HEADINGS.items() for heading in headings}


@dataclass(frozen=True, slots=True)
class Habits:
    """How the file was written. What is not given is taken from the file, where it leaves no doubt."""

    zone: tzinfo = UTC
    date_order: DateOrder | None = None
    decimal_mark: str | None = None
    code_page: str | None = None


@dataclass(frozen=True, slots=True)
class MarketRow:
    number: int
    draft: MarketDraft
    event: str
    event_title: str
    one_winner: bool


@dataclass(frozen=True, slots=True)
class Sheet:
    rows: list[MarketRow]
    # Each names its row. With any, nothing may be imported.
    problems: list[str]
    notes: list[str]


def read_markets(content: bytes, habits: Habits) -> Sheet:
    table = read_table(content, _is_header, code_page=habits.code_page)
    if table is None:
        raise _unreadable("No row of the file has the headings Symbol and Title. See the example file.")
    if not 0 < len(table.rows) <= MAX_MARKETS:
        raise _unreadable(f"A file holds 1 to {MAX_MARKETS} markets below its headings, not {len(table.rows):,}.")
    reader = _Reader(table, habits)
    rows = [read for row in table.rows if (read := reader.market_in(row))]
    unknown = [heading for heading in table.header if heading and _key(heading) not in _FIELD_OF]
    ignored = [f"These columns are not known, and were left out: {', '.join(map(quoted, unknown))}."] if unknown else []
    return Sheet(rows, reader.problems, [*table.notes, *ignored])


def _is_header(cells: Sequence[str]) -> bool:
    return {"symbol", "title"} <= {_FIELD_OF.get(_key(cell)) for cell in cells}


class _Reader:
    def __init__(self, table: Table, habits: Habits) -> None:
        self.problems: list[str] = []
        self._header, self._zone = table.header, habits.zone
        self._columns: dict[str, int] = {}
        for index, heading in enumerate(table.header):
            name = _FIELD_OF.get(_key(heading))
            if name and self._columns.setdefault(name, index) != index:
                raise _unreadable(f"Two columns stand for {HEADINGS[name][0]}. Remove one.")
        typed = [
            c for row in table.rows for n in _AMOUNTS + _WHOLES if not isinstance(c := self._cell(row, n), ExactNumber)
        ]
        dates = [self._cell(row, name) for row in table.rows for name in _MOMENTS]
        self._mark = habits.decimal_mark or _only(map(decimal_mark_shown_by, typed))
        self._order = habits.date_order or _only(map(date_order_shown_by, dates))

    def market_in(self, row: Row) -> MarketRow | None:
        """None if the row has problems, which are noted."""
        known = len(self.problems)
        if any(row.cells[len(self._header) :]):
            self.problems.append(
                f"Row {row.number} has more cells than headings. Does a text lack its quotation marks?"
            )
            return None
        readers: dict[str, Callable[[str, str], Any]] = {
            **dict.fromkeys(HEADINGS, lambda text, _: str(text)),
            **dict.fromkeys(_AMOUNTS, self._amount),
            **dict.fromkeys(_WHOLES, self._whole),
            **dict.fromkeys(_MOMENTS, self._moment),
            "outcomes": _outcomes,
            "one_winner": _truth,
        }
        values = {}
        for name, read in readers.items():
            try:
                if text := _without_error(self._cell(row, name)):
                    values[name] = read(text, name)
                elif name in ("symbol", "title"):
                    raise InvalidInput("validation_failed", "The cell is empty.")
            except DomainError as error:
                self.problems.append(f"Row {row.number}, {HEADINGS[name][0]}: {error.message}")
        try:
            return _market_row(row.number, values) if len(self.problems) == known else None
        except DomainError as error:
            self.problems.append(f"Row {row.number}: {error.message}")
            return None

    def _cell(self, row: Row, name: str) -> str:
        index = self._columns.get(name, len(row.cells))
        return row.cells[index] if index < len(row.cells) else ""

    def _number(self, text: str) -> str:
        return read_number(text, "." if isinstance(text, ExactNumber) else self._mark)

    def _amount(self, text: str, name: str) -> int:
        return parse_amount(self._number(text), "It")

    def _whole(self, text: str, name: str) -> int:
        is_percentage = name.endswith("bps") and text.endswith("%")
        number = Decimal(self._number(text[:-1])) * 100 if is_percentage else Decimal(self._number(text))
        if number != int(number):
            raise InvalidInput("validation_failed", f"{quoted(text)} must come to a whole number.")
        return int(number)

    def _moment(self, text: str, name: str) -> datetime:
        says_utc = _key(self._header[self._columns[name]]).endswith("utc")
        return read_moment(text, self._order, UTC if says_utc else self._zone)


def _market_row(number: int, values: dict[str, Any]) -> MarketRow:
    event, event_title = values.pop("event", ""), values.pop("event_title", "")
    one_winner = values.pop("one_winner", False)
    if event or event_title or one_winner:
        check_name(event, "event")
        check_text(event_title or event, "event title", longest=300)
    named = values.pop("symbol"), values.pop("title"), values.pop("outcomes", ("Yes", "No"))
    return MarketRow(number, MarketDraft(*named, MarketRules(**values)), event, event_title, one_winner)


def _only(found: Iterable[T | None]) -> T | None:
    distinct = set(found) - {None}
    return distinct.pop() if len(distinct) == 1 else None


def _without_error(text: str) -> str:
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise InvalidInput("validation_failed", f"The cell shows the spreadsheet's error {text}.")
    return text


def _outcomes(text: str, name: str) -> tuple[str, ...]:
    separator = next((mark for mark in "|;,/" if mark in text), "|")
    return tuple(label.strip() for label in text.split(separator) if label.strip())


def _truth(text: str, name: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise InvalidInput("validation_failed", f"{quoted(text)} is neither yes nor no.")
    return text.lower() in _YES


def _unreadable(message: str) -> InvalidInput:
    return InvalidInput("unreadable_file", message)
