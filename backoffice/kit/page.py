"""A page is a heading, some buttons, and sections in one or two columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from django.http import HttpRequest
from django.template.response import TemplateResponse

from backoffice.kit.cells import Cell, Value, cell_of, moment
from backoffice.roles import Role

R = TypeVar("R")
Tone = Literal["good", "busy", "warn", "bad", ""]


@dataclass(frozen=True, slots=True)
class Button:
    label: str
    url: str
    style: str = ""


@dataclass(frozen=True, slots=True)
class Column(Generic[R]):
    label: str
    value: Callable[[R], Value]
    numeric: bool = False
    export_only: bool = False


@dataclass(frozen=True, slots=True)
class Section:
    """Drawn by the template of its kind, in `backoffice/sections/`."""

    kind: str
    title: str
    content: Any
    buttons: Sequence[Button] = ()

    @property
    def template(self) -> str:
        return f"backoffice/sections/{self.kind}.html"


@dataclass(frozen=True, slots=True)
class Step:
    at: datetime
    text: str
    detail: Value = None
    tone: Tone = ""

    @property
    def when(self) -> Cell:
        return moment(self.at)


@dataclass(frozen=True, slots=True)
class Figure:
    label: str
    value: Value
    note: str = ""
    tone: Tone = ""
    url: str = ""


def facts(title: str, values: Mapping[str, Value], *, buttons: Sequence[Button] = ()) -> Section:
    return Section("facts", title, [(label, cell_of(value)) for label, value in values.items()], buttons)


def table(
    title: str, columns: Sequence[Column[R]], rows: Iterable[R], *, empty: str, buttons: Sequence[Button] = ()
) -> Section:
    shown = [column for column in columns if not column.export_only]
    cells = [[(column, cell_of(column.value(row))) for column in shown] for row in rows]
    return Section("table", title, {"columns": shown, "rows": cells, "empty": empty}, buttons)


def timeline(title: str, steps: Iterable[Step]) -> Section:
    return Section("timeline", title, sorted(steps, key=lambda step: step.at))


def notice(tone: Tone, title: str, *lines: str, buttons: Sequence[Button] = ()) -> Section:
    return Section("notice", title, {"tone": tone, "lines": [line for line in lines if line]}, buttons)


def figures(*items: Figure) -> Section:
    return Section("figures", "", items)


@dataclass(slots=True)
class Page:
    title: str
    subtitle: str = ""
    parent: Button | None = None
    badges: Sequence[Cell] = ()
    buttons: Sequence[Button] = ()
    top: list[Section] = field(default_factory=list)
    main: list[Section] = field(default_factory=list)
    side: list[Section] = field(default_factory=list)
    # The page redraws itself this often, to show work under way.
    refresh_seconds: int | None = None

    def render(
        self, request: HttpRequest, template: str = "page", *, status: int = 200, **context: Any
    ) -> TemplateResponse:
        context = {"page": self, "title": self.title, **context}
        return TemplateResponse(request, f"backoffice/{template}.html", context, status=status)


def refusal(request: HttpRequest, status: int, title: str, text: str) -> TemplateResponse:
    return Page(title, top=[notice("warn", "", text)]).render(request, status=status)


def not_allowed(request: HttpRequest, roles: Sequence[Role]) -> TemplateResponse:
    needed = " or ".join(role.label.lower() for role in roles)
    return refusal(request, 403, "Not allowed", f"This needs the role {needed}. An administrator can grant it.")
