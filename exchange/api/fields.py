"""Input, read as people send it. Nothing is rounded or guessed; the first fault is refused by name.

Each field also gives the JSON Schema of its plainest form, so that the API's description cannot drift.
"""

import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from difflib import get_close_matches
from enum import StrEnum
from functools import cache
from typing import Any, NoReturn, TypeAlias, TypeVar, cast

from rest_framework import serializers

from exchange.amounts import MAX_AMOUNT, Micros, format_amount, parse_amount
from exchange.errors import InvalidInput, quoted
from exchange.evm import Address, parse_address

E = TypeVar("E", bound=StrEnum)
Schema: TypeAlias = dict[str, Any]

# The largest whole number that every JSON reader keeps exact.
MAX_EXACT_NUMBER = 2**53 - 1

_DIGITS = re.compile(r"\d{1,80}", re.ASCII)
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def refuse(name: str, expectation: str, value: object, code: str = "validation_failed") -> NoReturn:
    raise InvalidInput(code, f"{name} must be {expectation}, not {quoted(value)}.", {"field": name})


def refuse_unknown(given: Iterable[str], known: Collection[str], kind: str = "field") -> None:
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


def parse_whole(value: object, name: str, *, at_most: int, at_least: int = 0, code: str = "validation_failed") -> int:
    text = str(value).strip() if isinstance(value, str | int | Decimal) else ""
    whole, _, fraction = text.partition(".")
    if not _DIGITS.fullmatch(whole) or fraction.strip("0") or not at_least <= int(whole) <= at_most:
        refuse(name, f"a whole number from {at_least} to {at_most}", value, code)
    return int(whole)


def parse_text(value: object, name: str, *, longest: int) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= longest or _UNSTORABLE.search(value):
        refuse(name, f"a string of 1 to {longest} characters, without NUL or half a surrogate pair", value)
    return value


class InputField(serializers.Field):  # type: ignore[type-arg]
    @property
    def name(self) -> str:
        return self.field_name or ""

    def schema(self) -> Schema:
        raise NotImplementedError

    def described(self) -> Schema:
        schema = self.schema()
        text = " ".join(filter(None, (str(self.help_text or ""), schema.pop("description", ""))))
        return {**schema, "description": text} if text else schema


class Amount(InputField):
    def __init__(self, *, at_most: Micros = MAX_AMOUNT, **options: Any) -> None:
        super().__init__(**options)
        self.at_most = at_most

    def to_internal_value(self, data: object) -> Micros:
        return parse_amount(data, self.name, at_most=self.at_most)

    def schema(self) -> Schema:
        return {
            "type": "string",
            "pattern": r"^[0-9]{1,10}(\.[0-9]{1,6})?$",
            "description": f"Above 0 and at most {format_amount(self.at_most)}.",
        }


class Whole(InputField):
    def __init__(self, *, at_most: int, at_least: int = 0, code: str = "validation_failed", **options: Any) -> None:
        super().__init__(**options)
        self.at_least, self.at_most, self.code = at_least, at_most, code

    def to_internal_value(self, data: object) -> int:
        return parse_whole(data, self.name, at_least=self.at_least, at_most=self.at_most, code=self.code)

    def schema(self) -> Schema:
        if self.at_most > MAX_EXACT_NUMBER:
            return {"type": "string", "pattern": f"^[0-9]{{1,{len(str(self.at_most))}}}$"}
        return {"type": "integer", "minimum": self.at_least, "maximum": self.at_most}


class Choice(InputField):
    def __init__(self, options: type[StrEnum], *, code: str = "validation_failed", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.options, self.code = options, code

    def to_internal_value(self, data: object) -> StrEnum:
        return parse_choice(data, self.name, self.options, self.code)

    def schema(self) -> Schema:
        return {"type": "string", "enum": [option.value for option in self.options]}


class Text(InputField):
    def __init__(self, *, longest: int, **options: Any) -> None:
        super().__init__(**options)
        self.longest = longest

    def to_internal_value(self, data: object) -> str:
        return parse_text(data, self.name, longest=self.longest)

    def schema(self) -> Schema:
        return {"type": "string", "minLength": 1, "maxLength": self.longest}


class HexAddress(InputField):
    def to_internal_value(self, data: object) -> Address:
        return parse_address(data, self.name)

    def schema(self) -> Schema:
        return {"type": "string", "pattern": "^0x[0-9a-fA-F]{40}$"}


class Flag(InputField):
    def to_internal_value(self, data: object) -> bool:
        text = str(data).strip().lower() if isinstance(data, bool | str) else None
        if text not in ("true", "false"):
            refuse(self.name, "true or false", data)
        return text == "true"

    def schema(self) -> Schema:
        return {"type": "boolean"}


class Unread(InputField):
    """A `body` that the view reads itself, so that a fault in it need not fail the whole request."""

    def __init__(self, body: "type[Body] | None" = None, **options: Any) -> None:
        super().__init__(**options)
        self.body = body

    def to_internal_value(self, data: object) -> object:
        return data

    def schema(self) -> Schema:
        return self.body.schema() if self.body else {}


class Several(InputField):
    def __init__(self, child: InputField, *, at_most: int, **options: Any) -> None:
        super().__init__(**options)
        self.child, self.at_most = child, at_most

    def bind(self, field_name: str, parent: Any) -> None:
        super().bind(field_name, parent)
        self.child.field_name = field_name

    def to_internal_value(self, data: object) -> list[Any]:
        if not isinstance(data, list):
            refuse(self.name, "a list", data)
        if len(data) > self.at_most or not data:
            message = f"{self.name} takes 1 to {self.at_most} entries, not {len(data)}."
            raise InvalidInput("validation_failed", message, {"field": self.name})
        return [self.child.to_internal_value(entry) for entry in data]

    def schema(self) -> Schema:
        return {"type": "array", "items": self.child.schema(), "minItems": 1, "maxItems": self.at_most}


class Body(serializers.Serializer[Any]):
    """Declares a JSON object. A field that is optional and is absent or null is left out of the result."""

    @classmethod
    def read(cls, data: object) -> dict[str, Any]:
        if not isinstance(data, dict):
            refuse("The request", "a JSON object", data)
        fields = cls.readers()
        refuse_unknown(data, fields)
        values = {}
        for name, field in fields.items():
            if (value := data.get(name)) is not None:
                values[name] = field.to_internal_value(value)
            elif field.required:
                raise InvalidInput("validation_failed", f"{name} is required.", {"field": name})
        return values

    @classmethod
    def read_field(cls, name: str, value: object) -> Any:
        return cls.readers()[name].to_internal_value(value)

    @classmethod
    def schema(cls) -> Schema:
        fields = cls.readers()
        return {
            "type": "object",
            "properties": {name: field.described() for name, field in fields.items()},
            "required": [name for name, field in fields.items() if field.required],
            "additionalProperties": False,
        }

    @classmethod
    @cache
    def readers(cls) -> dict[str, InputField]:
        # A serializer copies its fields each time it is made, which takes longer than reading them.
        return cast(dict[str, InputField], dict(cls().fields))
