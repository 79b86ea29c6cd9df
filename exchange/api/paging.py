"""Keyset paging by id, newest first. Rows that arrive meanwhile never shift a page."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.db.models import Model, QuerySet, UUIDField

from exchange.api.fields import InputField, Schema, parse_whole, refuse
from exchange.api.filters import Parameter, UrlQuery
from exchange.errors import InvalidInput

M = TypeVar("M", bound=Model)

DEFAULT_LIMIT = 100
MAX_LIMIT = 200


@dataclass(frozen=True, slots=True)
class Page(Generic[M]):
    rows: list[M]
    next_cursor: str | None


class Limit(InputField):
    """Asking for more than a page holds is no fault: the answer is a full page."""

    def __init__(self, *, usual: int = DEFAULT_LIMIT, at_most: int = MAX_LIMIT) -> None:
        super().__init__()
        self.usual, self.at_most = usual, at_most

    def to_internal_value(self, data: object) -> int:
        try:
            return min(parse_whole(data, self.name, at_least=1, at_most=10**80), self.at_most)
        except InvalidInput:
            refuse(self.name, "a whole number above 0", data, "invalid_limit")

    def schema(self) -> Schema:
        text = f"A number above {self.at_most} counts as {self.at_most}."
        return {"type": "integer", "minimum": 1, "default": self.usual, "description": text}


class Cursor(InputField):
    def to_internal_value(self, data: object) -> str:
        return str(data).strip()

    def schema(self) -> Schema:
        return {"type": "string", "description": "The `nextCursor` of the page before."}


class PageQuery(UrlQuery):
    cursor = Parameter(Cursor())
    limit = Parameter(Limit())


def page_of(query: Mapping[str, Any], *sources: QuerySet[M], default: int = DEFAULT_LIMIT) -> Page[M]:
    """One page of the rows in any of `sources`. Given apart, each can be read in order from its own index."""
    limit = query.get("limit", default)
    if "cursor" in query:
        before = _read_cursor(query["cursor"], uuid=isinstance(sources[0].model._meta.pk, UUIDField))
        sources = tuple(source.filter(pk__lt=before) for source in sources)
    found = {row.pk: row for source in sources for row in source.order_by("-pk")[: limit + 1]}
    rows = [found[pk] for pk in sorted(found, reverse=True)[:limit]]
    return Page(rows, _write_cursor(rows[-1].pk) if len(found) > limit else None)


def _write_cursor(pk: UUID | int) -> str:
    return urlsafe_b64encode(pk.bytes if isinstance(pk, UUID) else pk.to_bytes(8)).decode().rstrip("=")


def _read_cursor(cursor: str, *, uuid: bool) -> UUID | int:
    pk: UUID | int | None = None
    with suppress(ValueError):
        raw = urlsafe_b64decode(cursor + "==")
        pk = UUID(bytes=raw) if uuid else int.from_bytes(raw[:8])
    if pk is None or _write_cursor(pk) != cursor:
        refuse("cursor", "the nextCursor of an earlier page of this list", cursor, "invalid_cursor")
    return pk
