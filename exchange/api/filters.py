"""Query parameters, read as leniently and refused as clearly as the fields of a body."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, TypeVar

import django_filters
from django.db.models import Model, QuerySet
from rest_framework.request import Request

from exchange.api.fields import InputField, Schema, refuse, refuse_unknown
from exchange.clock import LAST_SECOND
from exchange.errors import InvalidInput

M = TypeVar("M", bound=Model)


def read_query(request: Request, *known: str) -> dict[str, str]:
    """The parameters that have a value. One that is misspelt or repeated would mislead, so it is refused."""
    refuse_unknown(request.query_params, known, "parameter")
    for name, values in request.query_params.lists():
        if len(values) > 1:
            raise InvalidInput("validation_failed", f"Give {name} only once.", {"field": name})
    return {name: values[0] for name, values in request.query_params.lists() if values[0].strip()}


def parse_moment(value: str, name: str) -> datetime:
    """ISO 8601, taken as UTC if it names no zone; or Unix seconds."""
    text = value.strip()
    try:
        if re.fullmatch(r"\d{9,12}|0", text, re.ASCII):
            return datetime.fromtimestamp(min(int(text), LAST_SECOND), UTC)
        # A plus that was not escaped arrives as a space.
        moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.upper()))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        refuse(name, "a time such as 2030-01-31T12:00:00Z, or Unix seconds", value)


class Moment(InputField):
    """Answers show milliseconds. An `end` covers a whole one, so that a copied time finds its row."""

    def __init__(self, *, end: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.end = end

    def to_internal_value(self, data: object) -> datetime:
        moment = parse_moment(str(data), self.name)
        return moment.replace(microsecond=moment.microsecond // 1000 * 1000 + 999) if self.end else moment

    def schema(self) -> Schema:
        return {"type": "string", "format": "date-time", "description": "ISO 8601, or Unix seconds."}


class Parameter(django_filters.Filter):  # type: ignore[misc]
    """A query parameter. With a `column`, it also filters a list."""

    def __init__(self, reader: InputField, column: str | None = None, lookup: str = "exact") -> None:
        super().__init__(column, lookup)
        self.reader, self.narrows = reader, column is not None


class UrlQuery(django_filters.FilterSet):  # type: ignore[misc]
    """Declares a route's parameters. All are optional; one that is not given is left out of the result."""

    def __init_subclass__(cls) -> None:
        for name, parameter in cls.declared_filters.items():
            parameter.reader.field_name = name

    @classmethod
    def read(cls, request: Request) -> dict[str, Any]:
        given = read_query(request, *cls.base_filters)
        return {name: cls.readers()[name].to_internal_value(value) for name, value in given.items()}

    @classmethod
    def narrow(cls, query: Mapping[str, Any], rows: QuerySet[M]) -> QuerySet[M]:
        for name, value in query.items():
            if cls.base_filters[name].narrows:
                rows = cls.base_filters[name].filter(rows, value)
        return rows

    @classmethod
    def readers(cls) -> dict[str, InputField]:
        return {name: parameter.reader for name, parameter in cls.base_filters.items()}
