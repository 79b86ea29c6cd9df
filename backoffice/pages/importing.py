"""Importing markets: an upload, which changes nothing, and then a preview to confirm."""

import secrets
from base64 import b64decode, b64encode
from datetime import UTC, timedelta
from functools import cache, cached_property
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse

from backoffice.kit.actions import Action, Done
from backoffice.kit.cells import Cell, counted, moment, price, shares
from backoffice.kit.page import Button, Column, Page, Section, not_allowed, notice, table
from backoffice.roles import Role, holds_any
from backoffice.spreadsheets.csv_files import CODE_PAGES
from backoffice.spreadsheets.files import MAX_BYTES
from backoffice.spreadsheets.importing import conflicts_in, import_markets
from backoffice.spreadsheets.market_rows import HEADINGS, MAX_MARKETS, Habits, MarketRow, Sheet, read_markets
from exchange import clock
from exchange.errors import DomainError

SHOWN_PROBLEMS = 50

_FROM_THE_FILE = ("", "Tell from the file")


@cache
def _zones() -> list[tuple[str, str]]:
    places = sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))
    return [("", "UTC"), *((name, name.replace("_", " ")) for name in places)]


class UploadForm(forms.Form):
    file = forms.FileField(label="Spreadsheet", help_text=f"CSV or xlsx, with up to {MAX_MARKETS} markets.")
    zone = forms.ChoiceField(label="Its times are in", required=False, choices=_zones)
    date_order = forms.ChoiceField(
        label="Order of dates",
        required=False,
        choices=[_FROM_THE_FILE, ("day", "Day first: 14/03/2027"), ("month", "Month first: 03/14/2027")],
    )
    decimal_mark = forms.ChoiceField(
        required=False, choices=[_FROM_THE_FILE, (".", "Point: 1,000.5"), (",", "Comma: 1.000,5")]
    )
    code_page = forms.ChoiceField(label="Encoding", required=False, choices=[_FROM_THE_FILE, *CODE_PAGES.items()])


def _read(upload: dict[str, Any]) -> Sheet:
    given = {name: upload[name] for name in ("date_order", "decimal_mark", "code_page") if upload[name]}
    zone = ZoneInfo(upload["zone"]) if upload["zone"] else UTC
    return read_markets(b64decode(upload["content"]), Habits(zone, **given))


def _problems(upload: dict[str, Any]) -> list[str]:
    try:
        sheet = _read(upload)
    except DomainError as error:
        return [error.message]
    # An event that lacks a faulty row would only be reported a second time.
    return sheet.problems or list(conflicts_in(sheet.rows))


def upload_page(request: HttpRequest) -> HttpResponse:
    if not holds_any(request, ImportMarkets.roles):
        return not_allowed(request, ImportMarkets.roles)
    form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
    columns = ", ".join(headings[0] for headings in list(HEADINGS.values())[2:])
    example = Button("Download an example", reverse("admin:import-example"))
    top = [
        notice(
            "", "One market a row", f"Symbol and Title are needed. These are optional: {columns}.", buttons=[example]
        )
    ]
    if form.is_valid():
        file = form.cleaned_data.pop("file")
        content = b64encode(file.read(MAX_BYTES + 1)).decode()
        upload = {**form.cleaned_data, "id": secrets.token_hex(8), "name": file.name, "content": content}
        if not (problems := _problems(upload)):
            request.session["upload"] = upload
            return redirect(ImportMarkets.href(upload=upload["id"]))
        more = f"And {len(problems) - SHOWN_PROBLEMS} more." if len(problems) > SHOWN_PROBLEMS else ""
        top.insert(0, notice("bad", "Nothing was imported", *problems[:SHOWN_PROBLEMS], more))
    about = "You will see the markets before any is listed."
    page = Page("Import markets", about, parent=Button("Markets", reverse("admin:markets")), top=top)
    return page.render(request, "action", form=form, submit="Preview")


def example_file(request: HttpRequest) -> HttpResponse:
    day = f"{clock.now() + timedelta(days=7):%Y-%m-%d}"
    lines = [
        "Symbol,Title,Outcomes,Event,Event title,One winner,Closes,Tick,Fee (bps)",
        f"DERBY-RESULT,Who wins the derby?,Home | Draw | Away,DERBY,The derby,,{day} 17:00,0.01,100",
        f"DERBY-GOALS,Will the derby have three goals or more?,Yes | No,DERBY,The derby,,{day} 17:00,0.01,100",
        *(
            f"CUP-{team.upper()},Will {team} win the cup?,Yes | No,CUP,Who wins the cup?,yes,{day} 21:00,0.001,0"
            for team in ("North", "South", "West")
        ),
    ]
    headers = {"Content-Disposition": 'attachment; filename="markets.csv"'}
    return HttpResponse("".join(f"{line}\r\n" for line in lines), "text/csv; charset=utf-8", headers=headers)


def _terms(row: MarketRow) -> Cell:
    rules = row.draft.rules
    extras = {
        f"limit {shares(rules.max_position).shown}": rules.max_position,
        f"rebate {rules.maker_rebate_bps} bps": rules.maker_rebate_bps,
        f"delay {rules.delay_seconds} s": rules.delay_seconds,
    }
    note = ", ".join([f"at least {shares(rules.min_size).shown}", *(text for text, is_set in extras.items() if is_set)])
    return Cell(f"Tick {price(rules.tick_size).shown}, fee {rules.fee_taker_bps} bps", note=note)


_COLUMNS: list[Column[MarketRow]] = [
    Column("Row", lambda row: str(row.number)),
    Column("Symbol", lambda row: Cell(row.draft.symbol, style="name")),
    Column("Title", lambda row: Cell(row.draft.title, style="wraps", note=" | ".join(row.draft.outcomes))),
    Column("Event", lambda row: row.event and Cell(row.event, note="One winner" if row.one_winner else "")),
    Column("Opens (UTC)", lambda row: moment(row.draft.rules.opens_at)),
    Column("Closes (UTC)", lambda row: moment(row.draft.rules.closes_at)),
    Column("Terms", _terms),
]


class ImportMarkets(Action[None]):
    title, route, home = "List these markets", "markets/import/preview/", "markets"
    roles = [Role.MARKET_OPERATOR]
    about = "All of them are listed, or none."

    open_now = forms.BooleanField(
        label="Open those that have no opening time as soon as possible",
        required=False,
        initial=True,
        help_text="Otherwise they stay drafts.",
    )

    @cached_property
    def upload(self) -> dict[str, Any]:
        """Empty unless this page is about the session's latest upload."""
        upload: dict[str, Any] = self.request.session.get("upload", {})
        return upload if upload and upload["id"] == self.request.GET.get("upload") else {}

    def is_ready(self) -> bool:
        return bool(self.upload)

    def preview(self) -> list[Section]:
        if not self.upload:
            again = Button("Upload a file", reverse("admin:import"))
            return [notice("warn", "", "This upload was listed already, or another has replaced it.", buttons=[again])]
        sheet = _read(self.upload)
        notes = [notice("warn", "Check this", *sheet.notes)] if sheet.notes else []
        return [
            *notes,
            table(f"{counted(len(sheet.rows), 'market')} in {self.upload['name']}", _COLUMNS, sheet.rows, empty=""),
        ]

    def perform(self, **values: Any) -> Done:
        rows = _read(self.upload).rows
        import_markets(rows=rows, open_now=values["open_now"])
        del self.request.session["upload"]
        symbols = {"Markets": ", ".join(row.draft.symbol for row in rows)}
        return Done(f"Imported {counted(len(rows), 'market')} from {self.upload['name']}.", details=symbols)


URLS = [
    path("markets/import/", upload_page, name="import"),
    path("markets/import/example.csv", example_file, name="import-example"),
    ImportMarkets.url(),
]
