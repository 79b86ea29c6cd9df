"""Request bodies, read as people send them. Nothing is rounded or guessed; the first fault is refused by name."""

import re
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from enum import StrEnum
from functools import cache
from typing import Any, NoReturn, TypeVar

from rest_framework import serializers

from exchange.amounts import MAX_AMOUNT, Micros, parse_amount
from exchange.errors import InvalidInput, quoted
from exchange.evm import Address, parse_address

E = TypeVar("E", bound=StrEnum)

_DIGITS = re.compile(r"\d{1,80}", re.ASCII)
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def refuse(name: str, expectation: str, value: object, code: str = "validation_failed") -> NoReturn:
    raise InvalidInput(code, f"{name} must be {expectation}, not {quoted(value)}.", {"field": name})


def refuse_unknown(
    given: Mapping[str, Any], known: Mapping[str, Any] | set[str], kind: str = "field"
) -> None:
    for name in given:
        if name not in known:
            guess = get_close_matches(name[:50], list(known), n=1)
            hint = f"Did you mean {guess[0]}?" if guess else f"It takes {', '.join(sorted(known)) or 'none'}."
            raise InvalidInput(
                "validation_failed",
                f"This route has no {kind} {quoted(name)}. {hint}",
                {"field": ascii(name[:80])[1:-1]},
            )


def parse_choice(value: object, name: str, options: type[E], code: str = "validation_failed") -> E:
    text = value.strip().lower() if isinstance(value, str) else None
    for option in options:
        if option.lower() == text:
            return option
    refuse(name, f"one of {', '.join(options)}", value, code)


def parse_whole(
    value: object, name: str, *, at_most: int, at_least: int = 0, code: str = "validation_failed"
) -> int:
    text = str(value).strip() if isinstance(value, str | int | Decimal) else ""
    whole, _, fraction = text.partition(".")
    if not _DIGITS.fullmatch(whole) or fraction.strip("0") or not at_least <= int(whole) <= at_most:
        refuse(name, f"a whole number from {at_least} to {at_most}", value, code)
    return int(whole)


def parse_text(value: object, name: str, *, longest: int) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= longest or _UNSTORABLE.search(value):
        refuse(name, f"a string of 1 to {longest} characters, none of them NUL", value)
    return value


class InputField(serializers.Field[Any, Any, Any, Any]):
    @property
    def name(self) -> str:
        return self.field_name or self.parent.field_name or ""


class Amount(InputField):
    def __init__(self, *, at_most: Micros = MAX_AMOUNT, **options: Any) -> None:
        super().__init__(**options)
        self.at_most = at_most

    def to_internal_value(self, data: object) -> Micros:
        return parse_amount(data, self.name, at_most=self.at_most)


class Whole(InputField):
    def __init__(self, *, at_most: int, code: str = "validation_failed", **options: Any) -> None:
        super().__init__(**options)
        self.at_most, self.code = at_most, code

    def to_internal_value(self, data: object) -> int:
        return parse_whole(data, self.name, at_most=self.at_most, code=self.code)


class Choice(InputField):
    def __init__(self, options: type[StrEnum], *, code: str = "validation_failed", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.options, self.code = options, code

    def to_internal_value(self, data: object) -> StrEnum:
        return parse_choice(data, self.name, self.options, self.code)


class Text(InputField):
    def __init__(self, *, longest: int, **options: Any) -> None:
        super().__init__(**options)
        self.longest = longest

    def to_internal_value(self, data: object) -> str:
        return parse_text(data, self.name, longest=self.longest)


class HexAddress(InputField):
    def to_internal_value(self, data: object) -> Address:
        return parse_address(data, self.name)


class Flag(InputField):
    def to_internal_value(self, data: object) -> bool:
        text = str(data).strip().lower() if isinstance(data, bool | str) else None
        if text not in ("true", "false"):
            refuse(self.name, "true or false", data)
        return text == "true"


class Unread(InputField):
    """A value that the view reads itself, so that a fault in it need not fail the whole request."""

    def to_internal_value(self, data: object) -> object:
        return data


class Several(InputField):
    def __init__(self, child: InputField, *, at_most: int, **options: Any) -> None:
        super().__init__(**options)
        self.child, self.at_most = child, at_most
        child.bind("", self)  # type: ignore[arg-type]

    def to_internal_value(self, data: object) -> list[Any]:
        if not isinstance(data, list):
            refuse(self.name, "a list", data)
        if not 0 < len(data) <= self.at_most:
            refuse(self.name, f"a list of 1 to {self.at_most} entries", len(data))
        return [self.child.to_internal_value(entry) for entry in data]


class Body(serializers.Serializer[Any]):
    """Declares a JSON object. A field that is optional and is absent or null is left out of the result."""

    @classmethod
    def read(cls, data: object) -> dict[str, Any]:
        if not isinstance(data, dict):
            refuse("The request", "a JSON object", data)
        fields = _fields_of(cls)
        refuse_unknown(data, fields)
        values = {}
        for name, field in fields.items():
            if data.get(name) is not None:
                values[name] = field.to_internal_value(data[name])
            elif field.required:
                raise InvalidInput("validation_failed", f"{name} is required.", {"field": name})
        return values

    @classmethod
    def read_field(cls, name: str, value: object) -> Any:
        return _fields_of(cls)[name].to_internal_value(value)


@cache
def _fields_of(body: type[Body]) -> dict[str, "serializers.Field[Any, Any, Any, Any]"]:
    # A serializer copies its fields each time it is made, which takes longer than reading them.
    return dict(body().fields)
