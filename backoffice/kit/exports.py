"""A table as a CSV file that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from django.http import StreamingHttpResponse

from backoffice.kit.cells import Cell, cell_of
from backoffice.kit.page import Column, R
from exchange import clock

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def csv_download(name: str, columns: Sequence[Column[R]], chunks: Iterable[Sequence[R]]) -> StreamingHttpResponse:
    """Each chunk of rows is sent before the next is read."""

    def content() -> Iterator[str]:
        # The byte-order mark tells Excel that this is UTF-8.
        yield "\ufeff" + _as_csv([[column.label for column in columns]])
        for rows in chunks:
            yield _as_csv([[_inert(cell_of(column.value(row))) for column in columns] for row in rows])

    filename = f"{name}-{clock.now():%Y%m%d-%H%M%S}.csv"
    return StreamingHttpResponse(
        content(),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{filename}"', "X-Accel-Buffering": "no"},
    )


def _as_csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue()


def _inert(cell: Cell) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    is_risky = cell.style != "number" and cell.text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell.text}" if is_risky else cell.text
