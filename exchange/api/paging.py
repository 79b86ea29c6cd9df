"""Keyset paging by id, newest first. Rows that arrive meanwhile never shift a page."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar
from uuid import UUID

from django.db.models import Model, QuerySet, UUIDField

from exchange.api.fields import parse_whole
from exchange.errors import InvalidInput

M = TypeVar("M", bound=Model)

PAGING = ("cursor", "limit")
DEFAULT_LIMIT = 100
MAX_LIMIT = 200


@dataclass(frozen=True, slots=True)
class Page(Generic[M]):
    rows: list[M]
    next_cursor: str | None


def read_limit(query: Mapping[str, str], default: int = DEFAULT_LIMIT, at_most: int = MAX_LIMIT) -> int:
    asked = parse_whole(
        query.get("limit", default), "limit", at_least=1, at_most=2**63 - 1, code="invalid_limit"
    )
    return min(asked, at_most)


def page_of(
    query: Mapping[str, str], *sources: QuerySet[M], default: int = DEFAULT_LIMIT, at_most: int = MAX_LIMIT
) -> Page[M]:
    """One page of the rows in any of `sources`. Given apart, each can be read in order from its own index."""
    limit = read_limit(query, default, at_most)
    if "cursor" in query:
        before = _read_cursor(query["cursor"], uuid=isinstance(sources[0].model._meta.pk, UUIDField))
        sources = tuple(source.filter(pk__lt=before) for source in sources)
    found = {row.pk: row for source in sources for row in source.order_by("-pk")[: limit + 1]}
    rows = [found[pk] for pk in sorted(found, reverse=True)[:limit]]
    return Page(rows, _write_cursor(rows[-1].pk) if len(found) > limit else None)


def _write_cursor(pk: UUID | int) -> str:
    return urlsafe_b64encode(pk.bytes if isinstance(pk, UUID) else pk.to_bytes(8)).decode().rstrip("=")


def _read_cursor(cursor: str, *, uuid: bool) -> UUID | int:
    try:
        raw = urlsafe_b64decode(cursor.strip() + "==")
        pk = UUID(bytes=raw) if uuid else int.from_bytes(raw)
        if _write_cursor(pk) == cursor.strip():
            return pk
    except (ValueError, OverflowError):
        pass
    raise InvalidInput("invalid_cursor", "cursor must be the nextCursor of an earlier page of this list.")
