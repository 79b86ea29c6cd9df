"""A table from CSV, in whatever encoding and with whatever delimiter it was saved."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from backoffice.spreadsheets.tables import IsHeader, Table, below_header, unreadable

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


def read_csv(content: bytes, is_header: IsHeader, code_page: str | None) -> Table | None:
    text, guess = _decode(content, code_page)
    text = re.sub(r"\r+\n?", "\n", text)
    # Excel takes a first line such as "sep=;" for a hint, and does not number it.
    text = re.sub(r'\A"?sep=.?"?\n', "", text)
    for delimiter in _DELIMITERS:
        if table := below_header(_csv_rows(text, delimiter), is_header):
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
        raise unreadable("A cell of the file is far too long, or this is no spreadsheet.") from None


def _check_quotes(text: str, delimiter: str) -> None:
    """A quotation mark that is never closed would swallow the rows after it."""
    with_end = list(_csv_rows(f"{text}\nend", delimiter))
    if with_end[-1] != ["end"]:
        raise unreadable(f"Row {len(with_end)} opens a quotation mark and never closes it.")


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
        raise unreadable("The file's letters cannot be read. Choose its encoding, or save it as .xlsx or CSV UTF-8.")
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
        raise unreadable(f"Row {line} has a letter in another encoding than the rest of the file. Type it again.")


def _guess_code_page(content: bytes) -> str | None:
    # Western words have the odd accent; other scripts come in runs. Detectors do badly on the first kind.
    if not re.search(rb"[\x80-\xff]{4}", content) and _try(content, "cp1252") is not None:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best and best.encoding in CODE_PAGES else None
