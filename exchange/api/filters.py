"""Query parameters, read as leniently and refused as clearly as the fields of a body."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from enum import StrEnum
from functools import partial
from typing import Any, TypeVar

import django_filters
from django import forms
from django.db.models import Model, QuerySet
from rest_framework.request import Request

from exchange.api.fields import parse_choice, refuse, refuse_unknown
from exchange.errors import InvalidInput

M = TypeVar("M", bound=Model)

_LAST_SECOND = 253_402_300_799


def read_query(request: Request, *known: str) -> dict[str, str]:
    """The parameters that have a value. One that is misspelt or repeated would mislead, so it is refused."""
    refuse_unknown(request.query_params, set(known), "parameter")
    for name, values in request.query_params.lists():
        if len(values) > 1:
            raise InvalidInput("validation_failed", f"Give {name} only once.", {"field": name})
    return {name: values[0] for name, values in request.query_params.lists() if values[0].strip()}


def parse_moment(value: str, name: str) -> datetime:
    """ISO 8601, taken as UTC if it names no zone; or Unix seconds."""
    text = value.strip()
    try:
        if re.fullmatch(r"\d{9,12}|0", text, re.ASCII):
            return datetime.fromtimestamp(min(int(text), _LAST_SECOND), UTC)
        # A plus that was not escaped arrives as a space.
        moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.upper()))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        refuse(name, "a time such as 2030-01-31T12:00:00Z, or Unix seconds", value)


class _ParsedField(forms.Field):
    def __init__(self, *, parse: Callable[[str], Any], **options: Any) -> None:
        super().__init__(**options)
        self._parse = parse

    def to_python(self, value: Any) -> Any:
        return None if value is None else self._parse(value)


class Parsed(django_filters.Filter):  # type: ignore[misc]
    """A filter whose value is read by `parse(value, name)`, which raises the error that the caller gets."""

    field_class = _ParsedField

    def __init__(self, name: str, parse: Callable[[str, str], Any], field_name: str, **options: Any) -> None:
        super().__init__(field_name, parse=lambda value: parse(value, name), **options)


def choice_filter(name: str, options: type[StrEnum], field_name: str | None = None) -> Parsed:
    return Parsed(
        name, partial(parse_choice, options=options), field_name or name, help_text=", ".join(options)
    )


class Filters(django_filters.FilterSet):  # type: ignore[misc]
    @classmethod
    def apply(cls, query: dict[str, str], queryset: QuerySet[M]) -> QuerySet[M]:
        filtered: QuerySet[M] = cls(query, queryset).qs
        return filtered

    @classmethod
    def names(cls) -> list[str]:
        return list(cls.base_filters)
