"""Markets from spreadsheets, as people and their programs save them."""

import io
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from backoffice.models import AuditEntry
from backoffice.spreadsheets.market_rows import Habits, read_markets
from exchange.errors import DomainError
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market
from markets.models import Market, MarketEvent
from tests.support.backoffice import text_of

CLOSES = datetime(2099, 3, 14, 18, 30, tzinfo=UTC)
CLEAN = 'Symbol,Title,Outcomes,Tick,Position limit,Closes\nCAFE,"Café, or thé?",A|B|C,0.005,12500.5,2099-03-14 18:30\n'
GERMAN = (
    "Symbol;Title;Outcomes;Tick;Position limit;Closes\r\nCAFE;Café, or thé?;A|B|C;0,005;12.500,5;14.03.2099 18:30\r\n"
)
CAFE = MarketDraft(
    "CAFE",
    "Café, or thé?",
    ("A", "B", "C"),
    MarketRules(tick_size=5_000, max_position=12_500_500_000, closes_at=CLOSES),
)


def workbook(*rows, first_sheet=None, formats=None):
    book = Workbook()
    if first_sheet:
        book.active.append([first_sheet])
    sheet = book.create_sheet("Markets")
    for row in rows:
        sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def read(column, *cells, **habits):
    lines = [f"Symbol;Title;{column}", *(f"M{number};T;{cell}" for number, cell in enumerate(cells))]
    return read_markets("\n".join(lines).encode(), Habits(**habits))


def upload(ops, content, **habits):
    return ops.client.post("/admin/markets/import/", {"file": SimpleUploadedFile("week.csv", content), **habits})


SAVED = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": CLEAN.replace("é", "e\u0301").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "German Excel": GERMAN.encode("cp1252"),
    "separator hint": f"sep=;\r\n{GERMAN}".encode(),
    "Unicode text": GERMAN.replace(";", "\t").encode("utf-16"),
    "title and empty rows": ("Weekend, 14 March;;\n\n;;;\n" + GERMAN.replace("\r\n", "\n;;;;;\n\n")).encode(),
    "padded": GERMAN.replace(";", " ;\u00a0").replace("Symbol", "SYMBOL").replace("n limit", "n_limit").encode(),
    "workbook": workbook(
        ["The weekend"],
        [],
        [None, "Symbol", "Title", "Outcomes", "Tick", "Position limit", "Closes"],
        [],
        [None, "CAFE", "Café,\nor thé?", "A, B, C", 0.1 * 0.05, 12500.5, CLOSES.replace(tzinfo=None)],
        first_sheet="Notes",
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_gives_the_same_market_however_it_was_saved(name):
    sheet = read_markets(SAVED[name], Habits())
    assert ([row.draft for row in sheet.rows], sheet.problems) == ([CAFE], [])


@pytest.mark.parametrize(
    "spelling",
    [
        *("2099-03-14T18:30:00Z", "2099/3/14 18:30", "14/03/2099 18:30", "3/14/99 6:30 PM", "14-03-2099 18:30:00"),
        *("14 March 2099, 18:30", "Sat, Mar 14, 2099 6:30pm", "14-Mar-2099 18:30", "2099年3月14日 18:30"),
        *("2099-03-14 20:30 +02:00", "2099-03-14 20:30 UTC+2", "2099-03-14 13:30 GMT-5", "2099-03-14 18:30 UTC"),
    ],
)
def test_a_time_is_read_in_any_clear_spelling(spelling):
    assert read("Closes", spelling).rows[0].draft.rules.closes_at == CLOSES


@pytest.mark.parametrize("spelling", ["1250", "1,250.00", "1.250,00", "1 250", "1\u202f250,0", "1'250", "1.25E+03"])
def test_a_number_is_read_in_any_clear_spelling(spelling):
    assert read("Minimum size", spelling).rows[0].draft.rules.min_size == 1_250_000_000


@pytest.mark.parametrize(
    ("column", "cell", "complaint"),
    [
        ("Closes", "01/02/2099", "day or the month first"),
        ("Closes", "14 March", "lacks its day, month or year"),
        ("Closes", "72759.77", "Format the cell as a date"),
        ("Closes", "2099-03-14 18:30 CST", "several meanings"),
        ("Closes", "31/02/2099", "is not a date"),
        ("Closes", "2099-14-03", "is not a date"),
        ("Closes", "2099-03-29 01:30", "change of clocks"),
        ("Minimum size", "1,000", "could be 1 or 1000"),
        ("Minimum size", "2.500", "could be 2.5 or 2500"),
        ("Minimum size", "-5", "is not a number"),
        ("Tick", "0.0000001", "at most 6 decimals"),
        ("Fee (bps)", "0.5", "whole number"),
        ("Outcomes", "#REF!", "spreadsheet's error"),
        ("One winner", "perhaps", "neither yes nor no"),
    ],
)
def test_a_doubtful_value_is_refused_with_its_row_and_column(column, cell, complaint):
    (problem,) = read(column, "", cell, zone=ZoneInfo("Europe/London")).problems
    assert problem.startswith(f"Row 3, {column}: ")
    assert complaint in problem


def test_other_rows_or_a_choice_settle_a_doubt():
    def closes(*cells, **habits):
        return f"{read('Closes', *cells, **habits).rows[0].draft.rules.closes_at:%d %b %H:%M}"

    assert closes("01/02/2099", "13/02/2099") == closes("01/02/2099", date_order="day") == "01 Feb 00:00"
    assert closes("01/02/2099", "02/13/2099") == closes("01/02/2099", date_order="month") == "02 Jan 00:00"
    assert closes("2099-07-01 15:00", zone=ZoneInfo("Europe/London")) == "01 Jul 14:00"
    assert len(read("Closes", "01/02/2099", "13/02/2099", "02/13/2099").problems) == 1
    assert read("Minimum size", "1,000", "0.5").rows[0].draft.rules.min_size == 1_000_000_000
    assert read("Minimum size", "1,000", decimal_mark=",").rows[0].draft.rules.min_size == 1_000_000


def test_a_workbooks_own_numbers_are_never_in_doubt():
    content = workbook(["Symbol", "Title", "Min size", "Fee bps"], [2099, "=1+1", 1.125, 0.015], formats={"D2": "0.0%"})
    (row,) = read_markets(content, Habits(decimal_mark=",")).rows
    assert row.draft == MarketDraft("2099", "=1+1", rules=MarketRules(min_size=1_125_000, fee_taker_bps=150))


def test_a_guessed_encoding_is_pointed_out_and_can_be_chosen():
    content = "Symbol,Title\nA,Plain\nLODZ,Czy Łódź wygra?\n".encode("cp1250")
    assert "If row 3 looks wrong" in read_markets(content, Habits()).notes[0]
    chosen = read_markets(content, Habits(code_page="cp1250"))
    assert (chosen.rows[1].draft.title, chosen.notes) == ("Czy Łódź wygra?", [])


def test_a_misspelt_column_is_pointed_out():
    assert "'Clsoes'" in read("Clsoes", "2099-03-14").notes[0]


def test_a_comma_that_shifts_the_cells_is_refused():
    assert "Row 2 has more cells" in read_markets(b"Symbol,Title\nA,Rain, or shine?\n", Habits()).problems[0]


def archive(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr("xl/workbook.xml", content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: b"Name,Question\nA,B\n", "headings Symbol and Title"),
        (lambda: b"Symbol,Title\n", "1 to 500 markets"),
        (lambda: b"Symbol,Title\n" + b"A,B\n" * 501, "not 501"),
        (lambda: b"Symbol,Title,Question\nA,B,C\n", "Two columns stand for Title"),
        (lambda: b'Symbol,Title\nA,"Rain\nB,Snow\n', "Row 2 opens a quotation mark"),
        (lambda: "Symbol,Title\nA,Café\n".encode() + b"B,Th\xe9\n", "Row 3 has a letter in another encoding"),
        (lambda: b"x" * 2_000_001, "over 2 MB"),
        (lambda: b"\xd0\xcf\x11\xe0 and so on", "old or password-protected"),
        (lambda: SAVED["workbook"][:-200], "damaged"),
        (lambda: archive(b" " * 20_000_001), "too large"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(make, complaint):
    with pytest.raises(DomainError, match=complaint):
        read_markets(make(), Habits())


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(["Closes", "Tick", "Fee bps", "Outcomes"]), st.text('0123456789 ,.:/+-%eTZMarUC"\0٣²', max_size=24)
)
def test_any_cell_is_either_read_or_refused(column, cell):
    with suppress(DomainError):
        sheet = read(column, cell)
        assert len(sheet.rows) + len(sheet.problems) == 1


def test_the_example_file_lists_its_markets_and_events_once_confirmed(ops):
    preview = upload(ops, ops.client.get("/admin/markets/import/example.csv").content).url
    assert "5 markets in week.csv" in ops.read(preview)
    assert not Market.objects.exists()

    assert "Imported 5 markets from week.csv" in text_of(ops.post(preview, open_now="on"))
    events = {event.slug: (event.neg_risk, event.markets.count()) for event in MarketEvent.objects.all()}
    assert events == {"DERBY": (False, 2), "CUP": (True, 3)}
    derby = Market.objects.get(symbol="DERBY-RESULT")
    assert (derby.status, derby.outcome_labels, derby.fee_taker_bps) == ("OPEN", ["Home", "Draw", "Away"], 100)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("B,B?\nrain,Rain?", "Row 3: there is already a market called rain"),
        ("B,B?\nb,B again?", "Row 3: the symbol b is in row 2 too"),
        ("B,B?\nC D,C?", "Row 3: The symbol is"),
        ("B,B?\nC,C?,,,2020-01-13", "Row 3: its closing time"),
        ("B,B?,CUP,yes\nC,C?,CUP,yes", "Row 2: the event CUP has one winner, so it needs 3"),
        ("B,B?,CUP,yes\nC,C?,cup,no", "in only some of its rows"),
    ],
)
def test_one_bad_row_stops_the_whole_file(ops, market, rows, complaint):
    assert complaint in text_of(upload(ops, f"Symbol,Title,Event,One winner,Closes\n{rows}".encode()))
    assert list(Market.objects.all()) == [market]


def test_a_clash_that_arises_after_the_preview_imports_nothing(ops):
    preview = upload(ops, b"Symbol,Title\nA,A?\nB,B?\n").url
    create_market(draft=MarketDraft("B", "First"))
    assert "Row 3: there is already a market called B" in text_of(ops.post(preview))
    assert (Market.objects.count(), AuditEntry.objects.count()) == (1, 0)


def test_confirming_an_old_preview_does_not_list_a_newer_upload(ops):
    old = upload(ops, b"Symbol,Title\nA,A?\n").url
    upload(ops, b"Symbol,Title\nB,B?\n")
    assert "another has replaced it" in text_of(ops.post(old))
    assert not Market.objects.exists()


def test_an_export_reads_back_as_the_same_markets(ops):
    draft = MarketDraft("SUM", "=1+1, or “3”?", ("-1", "2, or more"), CAFE.rules)
    create_market(draft=draft)
    assert [row.draft for row in read_markets(ops.export("/admin/markets/").encode(), Habits()).rows] == [draft]
