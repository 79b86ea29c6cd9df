"""From a route's description to its OpenAPI operation."""

import inspect
import json
import re
from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

from drf_spectacular.drainage import error
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ComponentRegistry, ResolvedComponent

from exchange.api.description import Description
from exchange.api.errors import ErrorShape
from exchange.api.fields import Amount, Schema

# Real exchanges with the API, which tests/api/test_examples.py records and replays.
EXAMPLES = Path(__file__).with_name("examples.json")

_SCALARS: dict[object, str] = {str: "string", int: "integer", bool: "boolean", NoneType: "null"}
_PATH_PARAMETERS = {"id": "An order's id or its `orderHash`.", "symbol": "A market's symbol, in any case."}
_SECTIONS = {
    "orders": "Orders",
    "me": "Portfolio",
    "markets": "Markets",
    "events": "Markets",
    "platform": "Platform",
}


class RouteSchema(AutoSchema):
    """Describes each route under /api/. One without a description fails `check --deploy`."""

    def get_operation(
        self, path: str, path_regex: str, path_prefix: str, method: str, registry: ComponentRegistry
    ) -> Schema | None:
        if not path.startswith("/api/"):
            return None
        handler = getattr(self.view, method.lower())
        route: Description | None = getattr(handler, "description", None)
        if route is None:
            error(f"{method} {path} lacks @describe.")
            return None
        self.registry = registry
        example = _examples().get(f"{method} {path}", {})
        operation: Schema = {
            "operationId": "_".join([method.lower(), *re.findall(r"\w+", path)[1:]]),
            "summary": route.summary,
            "description": "\n\n".join(filter(None, (inspect.getdoc(handler), self.access_note()))),
            "tags": [_SECTIONS.get(path.split("/")[2], "Funds")],
            "security": self.security(),
            "parameters": list(self.parameters(path, route)),
            "responses": {
                "200": {
                    "description": "The answer.",
                    "headers": self.headers(route, 200),
                    "content": _json(self.resolve(route.answer), example.get("answer")),
                },
                **self._refusals(route),
            },
        }
        if route.body:
            body = route.body.schema()
            content = _json(body, example.get("body"))
            operation["requestBody"] = {"required": bool(body["required"]), "content": content}
        return operation

    def access_note(self) -> str:
        return ""

    def security(self) -> list[Schema]:
        return []

    def parameters(self, path: str, route: Description) -> Iterator[Schema]:
        for name in re.findall(r"{(\w+)}", path):
            text = _PATH_PARAMETERS.get(name, "")
            yield parameter(name, "path", {"type": "string", "minLength": 1, "description": text})
        for name, reader in (route.query.readers() if route.query else {}).items():
            yield parameter(name, "query", reader.described())

    def headers(self, route: Description, status: int) -> Schema:
        waiting = {"Retry-After": "Seconds to wait."} if status in (429, 503) else {}
        texts = route.headers if status == 200 else waiting
        return {name: {"description": text, "schema": {"type": "string"}} for name, text in texts.items()}

    def errors(self, route: Description) -> Iterator[tuple[int, str]]:
        yield 400, "validation_failed"
        if route.body:
            yield 413, "payload_too_large"
        fields = route.body.readers().values() if route.body else ()
        yield from ((400, "invalid_amounts") for field in fields if isinstance(field, Amount))
        parameters = route.query.readers() if route.query else {}
        yield from ((400, f"invalid_{name}") for name in ("limit", "cursor", "outcome") if name in parameters)
        yield from route.errors.items()
        yield 404, "not_found"
        yield 503, "exchange_unavailable"

    def resolve(self, hint: Any) -> Schema:
        """The JSON Schema of a type. A TypedDict or an enum becomes a named component."""
        origin, arguments = get_origin(hint), get_args(hint)
        if hint is Any or hint is object:
            return {}
        if hint in _SCALARS:
            return {"type": _SCALARS[hint]}
        if origin in (Union, UnionType):
            return {"anyOf": [self.resolve(argument) for argument in arguments]}
        if origin is Literal:
            return {"type": _SCALARS[type(arguments[0])], "enum": list(arguments)}
        if origin is list:
            return {"type": "array", "items": self.resolve(arguments[0])}
        if origin is dict:
            return {"type": "object", "additionalProperties": self.resolve(arguments[1])}
        if is_typeddict(hint):
            members = {name: self.resolve(member) for name, member in get_type_hints(hint).items()}
            required = [name for name in members if name in hint.__required_keys__]
            return self._component(hint, {"type": "object", "properties": members, "required": required})
        if inspect.isclass(hint) and issubclass(hint, StrEnum):
            return self._component(hint, {"type": "string", "enum": [option.value for option in hint]})
        error(f"{hint} has no JSON Schema.")
        return {}

    def _component(self, kind: type, schema: Schema) -> Schema:
        name = kind.__name__.removesuffix("Shape")
        component = ResolvedComponent(name, ResolvedComponent.SCHEMA, schema, kind)  # type: ignore[no-untyped-call]
        self.registry.register_on_missing(component)
        return component.ref

    def _refusals(self, route: Description) -> Schema:
        codes: dict[int, list[str]] = {}
        for status, names in self.errors(route):
            codes.setdefault(status, []).extend(names.split())
        return {
            str(status): {
                "description": ", ".join(f"`{code}`" for code in dict.fromkeys(codes[status])),
                "headers": self.headers(route, status),
                "content": _json(self.resolve(ErrorShape), _error_example(codes[status])),
            }
            for status in sorted(codes)
        }


def parameter(name: str, place: str, schema: Schema) -> Schema:
    text = schema.pop("description", "")
    return {"name": name, "in": place, "required": place == "path", "description": text, "schema": schema}


def _json(schema: Schema, example: object) -> Schema:
    return {"application/json": {"schema": schema} | ({} if example is None else {"example": example})}


def _error_example(codes: list[str]) -> object:
    return next((_examples()[code]["answer"] for code in codes if code in _examples()), None)


@cache
def _examples() -> dict[str, Schema]:
    examples: dict[str, Schema] = json.loads(EXAMPLES.read_bytes())
    return examples
