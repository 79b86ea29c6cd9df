"""A value as a page shows it and as an export holds it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeAlias

from django.db.models import Model
from django.urls import reverse
from django.utils.html import format_html

from exchange.amounts import UNIT, Micros, format_amount

# A page's URL is named after its model.
Target: TypeAlias = tuple[str, object]

_TONES = {
    "good": "open active filled settled confirmed completed verified normal paid",
    "busy": "pending partial matched settlement_pending queued sent resolved paying",
    "warn": "paused suspended post_only exiting awaiting_approval",
    "bad": "rejected settlement_failed failed revoked banned cancel_only stuck dropped locked_out",
}
_TONE_OF = {state: tone for tone, states in _TONES.items() for state in states.split()}


@dataclass(frozen=True, slots=True)
class Cell:
    # Exact and whole, for exports.
    text: str
    shown: str | None = None
    style: str = ""
    target: Target | None = None
    note: str = ""

    def __str__(self) -> str:
        shown = self.text if self.shown is None else self.shown
        html = format_html(
            '<span class="{}" title="{}">{}</span>', self.style, "" if shown == self.text else self.text, shown
        )
        if self.target:
            html = format_html('<a href="{}">{}</a>', url_of(self.target), html)
        return format_html("{}<small>{}</small>", html, self.note) if self.note else html


Value: TypeAlias = Cell | str | None

NOTHING = Cell("", "\N{EN DASH}", "faint")


def cell_of(value: Value) -> Cell:
    return value if isinstance(value, Cell) else Cell(value) if value else NOTHING


def target_of(row: Model) -> Target:
    return str(row._meta.model_name), row.pk


def url_of(target: Model | Target) -> str:
    kind, pk = target_of(target) if isinstance(target, Model) else target
    return reverse(f"admin:{kind}", args=[pk])


def link(row: Model | None, *, note: str = "") -> Cell:
    if row is None:
        return NOTHING
    text = str(row)
    if row._meta.model_name in ("order", "trade", "vaultoperation"):
        # Ids that are close in time differ only at their ends.
        return Cell(text, f"…{str(row.pk)[-8:]}", "code", target_of(row), note)
    if row._meta.model_name == "wallet" and text.startswith("0x"):
        return Cell(text, shortened(text), "code", target_of(row), note)
    return Cell(text, None, "name", target_of(row), note)


def shortened(hex_text: str) -> str:
    return f"{hex_text[:8]}…{hex_text[-4:]}"


def code(text: object) -> Cell:
    return NOTHING if text is None else Cell(str(text), style="code whole")


def grouped(amount: Micros, decimals: int = 0) -> str:
    """With thousands apart and at least `decimals` places. Nothing is rounded."""
    whole, fraction = divmod(abs(amount), UNIT)
    places = f"{fraction:06d}".rstrip("0").ljust(decimals, "0")
    return f"{'-' if amount < 0 else ''}{whole:,}{'.' if places else ''}{places}"


def usdc(amount: Micros | None) -> Cell:
    return NOTHING if amount is None else Cell(format_amount(amount), f"{grouped(amount, 2)} USDC", "number")


def price(amount: Micros | None) -> Cell:
    return NOTHING if amount is None else Cell(format_amount(amount), grouped(amount, 2), "number")


def shares(amount: Micros | None) -> Cell:
    return NOTHING if amount is None else Cell(format_amount(amount), grouped(amount), "number")


def count(number: int | None) -> Cell:
    return NOTHING if number is None else Cell(str(number), f"{number:,}", "number")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def moment(at: datetime | None) -> Cell:
    if at is None:
        return NOTHING
    at = at.astimezone(UTC)
    return Cell(f"{at.isoformat(timespec='milliseconds')[:-6]}Z", f"{at.day} {at:%b %Y, %H:%M:%S}", "time")


def duration(span: timedelta) -> str:
    seconds = max(span.total_seconds(), 0)
    if seconds < 1:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 120:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    if seconds < 7200:
        return f"{seconds // 60:.0f} min"
    return f"{seconds // 3600:.0f} h" if seconds < 172_800 else f"{seconds // 86_400:.0f} days"


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def badge(state: str, *, note: str = "") -> Cell:
    return Cell(state, words(state), f"badge {_TONE_OF.get(state.lower(), '')}", note=note)


def yes_no(truth: bool) -> str:
    return "Yes" if truth else "No"
