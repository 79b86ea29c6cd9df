"""An uploaded file, told by its content to be CSV or xlsx."""

from backoffice.spreadsheets.csv_files import read_csv
from backoffice.spreadsheets.tables import IsHeader, Table, unreadable
from backoffice.spreadsheets.workbooks import read_workbook

MAX_BYTES = 2_000_000


def read_table(content: bytes, is_header: IsHeader, *, code_page: str | None = None) -> Table | None:
    """What follows the first row that `is_header`, without empty rows. None if there is no such row."""
    if len(content) > MAX_BYTES:
        raise unreadable(f"The file is over {MAX_BYTES // 1_000_000} MB. Save only the sheet with the markets.")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, is_header)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable("This is an old or password-protected Excel file. Save it as a plain .xlsx, or as CSV.")
    return read_csv(content, is_header, code_page)
