"""JSON in and out. Numbers are read exactly, and the content type is not held against the caller."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal, DecimalException
from itertools import accumulate
from typing import Any

import orjson
from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, UnreadablePostError
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from exchange.api.fields import refuse_unknown
from exchange.errors import InvalidInput, TooLarge, quoted

MAX_BODY_BYTES = 256 * 1024
MAX_DEPTH = 8

# Whole strings, closed or not, and what lies between them. It never backtracks.
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++', re.DOTALL)


class JsonRenderer(BaseRenderer):
    media_type = "application/json"
    format = "json"
    charset = None

    def render(
        self,
        data: Any,
        accepted_media_type: str | None = None,
        renderer_context: Mapping[str, Any] | None = None,
    ) -> bytes:
        return orjson.dumps(data)


class AlwaysJson(BaseContentNegotiation):
    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


def read_bytes(request: HttpRequest) -> bytes:
    try:
        body = request.body
    except RequestDataTooBig:
        raise _too_large() from None
    except UnreadablePostError:
        raise _malformed("it was cut short") from None
    if len(body) > MAX_BODY_BYTES:
        raise _too_large()
    return body


def parse_json(body: bytes) -> Any:
    """An empty body reads as an empty object."""
    try:
        text = body.decode(json.detect_encoding(body))
        _check_depth(text)
        return _DECODER.decode(text) if text.strip() else {}
    except json.JSONDecodeError as error:
        raise _malformed(f"{error.msg} at line {error.lineno}, column {error.colno}") from None
    except UnicodeDecodeError:
        raise _malformed("it is not UTF-8") from None
    except (ValueError, DecimalException):
        raise _malformed("a number in it is too long") from None


def read_json(request: Request) -> Any:
    """The body of a route that takes nothing else. A filter put in the address must not be overlooked."""
    if request.META.get("QUERY_STRING"):
        refuse_unknown(request.query_params, (), "parameter")
    return parse_json(read_bytes(request._request))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        name, _ = Counter(name for name, _ in pairs).most_common(1)[0]
        raise _malformed(f"it gives {quoted(name)} twice")
    return members


def _check_depth(text: str) -> None:
    # Before parsing: py_ecc lifts Python's recursion limit so far that the parser would overflow the C stack.
    if text.count("{") + text.count("[") > MAX_DEPTH:
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in _ALL_BUT_BRACKETS.sub("", text))
        if any(depth > MAX_DEPTH for depth in depths):
            raise _malformed(f"it is nested more than {MAX_DEPTH} deep")


def _refuse_constant(name: str) -> None:
    raise _malformed(f"{name} is not a number")


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=_refuse_constant, object_pairs_hook=_object)


def _malformed(why: str) -> InvalidInput:
    return InvalidInput("validation_failed", f"The body is not JSON that can be read: {why}.")


def _too_large() -> TooLarge:
    return TooLarge("payload_too_large", f"A body is at most {MAX_BODY_BYTES // 1024} KiB.")
