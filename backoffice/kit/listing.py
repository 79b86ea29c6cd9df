"""A list with filters, paging and an export, whose cost does not grow with its table.

Nothing is counted and no page is found by offset. A filter that no index serves is tried on a bounded
stretch of rows, and the page offers the next stretch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import Model, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponseBase
from django.urls import URLPattern, path, reverse
from django.utils.http import urlencode

from backoffice.audit_log import EXPORT, record
from backoffice.kit.exports import csv_download
from backoffice.kit.fields import entered_in
from backoffice.kit.page import Button, Column, Page, Section, not_allowed, table
from backoffice.roles import Role, holds_any

M = TypeVar("M", bound=Model)

PAGE_ROWS = 50
EXPORT_ROWS = 1_000
STRETCH_ROWS = 100_000


@dataclass(frozen=True)
class Selection(Generic[M]):
    """The rows of any of the `sources`, each of which an index gives in order of id, that also pass `rest`."""

    sources: Sequence[QuerySet[M]]
    rest: Q | None = None

    def read(self, limit: int, before: Any = None) -> tuple[list[M], Any]:
        """Newest first, with the `before` that reads on, or None at the end."""
        sources = [source.order_by("-pk") for source in self.sources]
        if before is not None:
            sources = [source.filter(pk__lt=before) for source in sources]
        floor = None
        if self.rest:
            ends = (s.values_list("pk", flat=True)[STRETCH_ROWS - 1 : STRETCH_ROWS] for s in sources)
            floor = max((pk for end in ends for pk in end), default=None)
            stretch = Q() if floor is None else Q(pk__gte=floor)
            sources = [source.filter(self.rest, stretch) for source in sources]
        found = {row.pk: row for source in sources for row in source[: limit + 1]}
        rows = [found[pk] for pk in sorted(found, reverse=True)[:limit]]
        return rows, rows[-1].pk if len(found) > limit else floor


class Listing(forms.Form, Generic[M]):
    """A subclass's fields are its filters."""

    title: ClassVar[str]
    # The URL's name, and its path.
    name: ClassVar[str]
    about: ClassVar[str] = ""
    empty: ClassVar[str]
    roles: ClassVar[Sequence[Role]] = tuple(Role)
    model: type[M]
    columns: Sequence[Column[M]]

    def select(self, **filters: Any) -> Selection[M]:
        raise NotImplementedError

    def complete(self, rows: list[M]) -> None:
        """Fetch what the columns need for these rows."""

    def buttons(self, request: HttpRequest) -> list[Button]:
        return []

    def preface(self, request: HttpRequest) -> list[Section]:
        return []

    @classmethod
    def url(cls) -> URLPattern:
        return path(f"{cls.name}/", cls.view, name=cls.name)

    @classmethod
    def button(cls, label: str = "", **filters: object) -> Button:
        query = f"?{urlencode({name: str(value) for name, value in filters.items()})}" if filters else ""
        return Button(label or cls.title, reverse(f"admin:{cls.name}") + query)

    @classmethod
    def excerpt(
        cls, title: str, *, without: Sequence[str] = (), limit: int = 10, empty: str = "", **filters: object
    ) -> Section:
        """The newest rows under these filters, as a section of another page."""
        listing = cls({name: str(value) for name, value in filters.items()})
        rows, more = listing._read(limit) if listing.is_valid() else ([], None)
        columns = [column for column in listing.columns if column.label not in without]
        buttons = [cls.button("See all", **filters)] if rows or more else []
        empty = "None among the newest." if more else empty or cls.empty
        return table(title, columns, rows, empty=empty, buttons=buttons)

    @classmethod
    def view(cls, request: HttpRequest) -> HttpResponseBase:
        if not holds_any(request, cls.roles):
            return not_allowed(request, cls.roles)
        listing = cls(request.GET)
        if "export" in request.GET and listing.is_valid():
            return listing._export(request)
        before = listing._cursor(request.GET.get("before"))
        rows, older = listing._read(PAGE_ROWS, before) if listing.is_valid() else ([], None)
        empty = "Nothing matches these filters." if listing.has_changed() or before else cls.empty
        query = {name: text for name, text in request.GET.items() if name in listing.fields}
        export = [cls.button("Export CSV", **query, export="csv")] if rows or older else []
        page = Page(cls.title, cls.about, buttons=[*export, *listing.buttons(request)], top=listing.preface(request))
        return page.render(
            request,
            "listing",
            form=listing,
            section=table("", listing.columns, rows, empty="Nothing matches so far." if older else empty),
            older=older,
            searched=f"{STRETCH_ROWS:,}" if older and len(rows) < PAGE_ROWS else None,
        )

    def _cursor(self, text: str | None) -> Any:
        try:
            return self.model._meta.pk.to_python(text or None)
        except ValidationError:
            raise Http404 from None

    def _read(self, limit: int, before: Any = None) -> tuple[list[M], Any]:
        rows, older = self.select(**self.cleaned_data).read(limit, before)
        self.complete(rows)
        return rows, older

    def _export(self, request: HttpRequest) -> HttpResponseBase:
        # Logged before the first row leaves, as a download may be broken off at any point.
        filters = entered_in(self, self.changed_data)
        record(request, action=EXPORT, summary=f"Exported the list “{self.title}”.", details=filters)
        return csv_download(self.name, self.columns, self._read_all())

    def _read_all(self) -> Iterator[list[M]]:
        before = None
        while True:
            rows, before = self._read(EXPORT_ROWS, before)
            yield rows
            if before is None:
                return
