"""A CSV or xlsx file, as rows of text."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from exchange.errors import InvalidInput

MAX_BYTES = 2_000_000
MAX_UNPACKED_BYTES = 20_000_000
MAX_ROWS = 5_000
MAX_COLUMNS = 100
MAX_SHEETS = 20

CODE_PAGES = {
    "cp1252": "Western European (Windows)",
    "cp1250": "Central European (Windows)",
    "cp1251": "Cyrillic (Windows)",
    "cp1253": "Greek (Windows)",
    "cp1254": "Turkish (Windows)",
    "cp1256": "Arabic (Windows)",
    "cp932": "Japanese (Shift JIS)",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac_roman": "Western European (Mac)",
    "cp850": "Western European (MS-DOS)",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DELIMITERS = ",;\t|"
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


def read_table(content: bytes, is_header: IsHeader, *, code_page: str | None = None) -> Table | None:
    """What follows the first row that `is_header`, without empty rows. None if there is no such row."""
    if len(content) > MAX_BYTES:
        raise _unreadable(f"The file is over {MAX_BYTES // 1_000_000} MB. Save only the sheet with the markets.")
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, is_header)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise _unreadable("This is an old or password-protected Excel file. Save it as a plain .xlsx, or as CSV.")
    return _from_text(content, is_header, code_page)


def _from_text(content: bytes, is_header: IsHeader, code_page: str | None) -> Table | None:
    text, guess = _decode(content, code_page)
    text = re.sub(r"\r+\n?", "\n", text)
    # Excel takes a first line such as "sep=;" for a hint, and does not number it.
    text = re.sub(r'\A"?sep=.?"?\n', "", text)
    for delimiter in _DELIMITERS:
        if table := _below_header(_csv_rows(text, delimiter), is_header):
            if guess and (doubtful := next((r for r in table.rows if not "".join(r.cells).isascii()), None)):
                table.notes.append(
                    f"The file does not say how its letters are encoded, and was read as {CODE_PAGES[guess]}. "
                    f"If row {doubtful.number} looks wrong, upload it again and choose the encoding."
                )
            _check_quotes(text, delimiter)
            return table
    return None


def _csv_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        raise _unreadable("A cell of the file is far too long, or this is no spreadsheet.") from None


def _check_quotes(text: str, delimiter: str) -> None:
    """A quotation mark that is never closed would swallow the rows after it."""
    with_end = list(_csv_rows(f"{text}\nend", delimiter))
    if with_end[-1] != ["end"]:
        raise _unreadable(f"Row {len(with_end)} opens a quotation mark and never closes it.")


def _decode(content: bytes, code_page: str | None) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) // 10:
        encoding = "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    if (text := _try(content, encoding or "utf-8")) is not None:
        return text, None
    if code_page is None and encoding in (None, "utf-8-sig"):
        _refuse_damaged_utf8(content)
    chosen = None if encoding else code_page or _guess_code_page(content)
    if chosen is None or (text := _try(content, chosen)) is None:
        raise _unreadable("The file's letters cannot be read. Choose its encoding, or save it as .xlsx or CSV UTF-8.")
    return text, None if code_page else chosen


def _try(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _refuse_damaged_utf8(content: bytes) -> None:
    """Read in a code page, UTF-8 with a stray byte would have all its accents garbled."""
    text = content.decode(errors="replace")
    strays = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) - strays >= strays:
        line = text.count("\n", 0, text.find("\ufffd")) + 1
        raise _unreadable(f"Row {line} has a letter in another encoding than the rest of the file. Type it again.")


def _guess_code_page(content: bytes) -> str | None:
    # Western words have the odd accent; other scripts come in runs. Detectors do badly on the first kind.
    if not re.search(rb"[\x80-\xff]{4}", content) and _try(content, "cp1252") is not None:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best and best.encoding in CODE_PAGES else None


def _from_workbook(content: bytes, is_header: IsHeader) -> Table | None:
    sheets = _read_sheets(content)
    tables = {name: table for name, rows in sheets.items() if (table := _below_header(rows, is_header))}
    if not tables:
        return None
    (name, table), *others = tables.items()
    table.notes.extend(f"Only the sheet “{name}” was read, not “{other}”." for other, _ in others)
    return table


def _read_sheets(content: bytes) -> dict[str, list[list[str]]]:
    # It takes longer to import than all of the back office.
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _unreadable("The workbook is too large. Save only the sheet with the markets.")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=computed) for computed in (True, False)
            )
            visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"][:MAX_SHEETS]
            return {sheet.title: list(_sheet_rows(sheet, formulas[sheet.title])) for sheet in visible}
    except InvalidInput:
        raise
    except Exception as error:
        # A damaged workbook can fail in the archive, the XML or the library, each with errors of its own.
        raise _unreadable("This is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or CSV.") from error


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    for sheet in (values, formulas):
        # Some programs record a wrong size.
        sheet.reset_dimensions()
    pairs = zip(values.iter_rows(max_col=MAX_COLUMNS), formulas.iter_rows(max_col=MAX_COLUMNS), strict=True)
    for number, (cells, sources) in enumerate(pairs, 1):
        if number <= MAX_ROWS:
            yield [_cell_text(cell, source) for cell, source in zip(cells, sources, strict=True)]
        elif any(cell.value is not None for cell in cells):
            raise _too_long()


def _cell_text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no program has computed is only its text. One that came to nothing is a string.
        return str(source.value) if source.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime):
        # A fraction of a day seldom holds the second exactly.
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, int | float) and not isinstance(value, bool):
        # Spreadsheets keep 15 digits; the rest is noise of binary arithmetic.
        number = Decimal(f"{value:.15g}")
        return f"{(number * 100).normalize():f}%" if "%" in cell.number_format else ExactNumber(f"{number:f}")
    return str(value)


def _below_header(rows: Iterable[list[str]], is_header: IsHeader) -> Table | None:
    table = None
    for number, raw in enumerate(rows, 1):
        if not "".join(raw).strip():
            continue
        if number > MAX_ROWS:
            raise _too_long()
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


def _too_long() -> InvalidInput:
    return _unreadable(f"The file has more than {MAX_ROWS:,} rows. Split it.")


def _unreadable(message: str) -> InvalidInput:
    return InvalidInput("unreadable_file", message)
