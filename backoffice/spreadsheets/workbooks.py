"""A table from an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from backoffice.spreadsheets.tables import MAX_ROWS, ExactNumber, IsHeader, Table, below_header, too_long, unreadable
from exchange.errors import InvalidInput

MAX_UNPACKED_BYTES = 20_000_000
MAX_COLUMNS = 100
MAX_SHEETS = 20


def read_workbook(content: bytes, is_header: IsHeader) -> Table | None:
    sheets = _read_sheets(content)
    tables = {name: table for name, rows in sheets.items() if (table := below_header(rows, is_header))}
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
                raise unreadable("The workbook is too large. Save only the sheet with the markets.")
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
        raise unreadable("This is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or CSV.") from error


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    for sheet in (values, formulas):
        # Some programs record a wrong size.
        sheet.reset_dimensions()
    pairs = zip(values.iter_rows(max_col=MAX_COLUMNS), formulas.iter_rows(max_col=MAX_COLUMNS), strict=True)
    for number, (cells, sources) in enumerate(pairs, 1):
        if number <= MAX_ROWS:
            yield [_cell_text(cell, source) for cell, source in zip(cells, sources, strict=True)]
        elif any(cell.value is not None for cell in cells):
            raise too_long()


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
