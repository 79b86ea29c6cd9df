"""Logs: one JSON object to a line, with the request's id and without secrets.

Modules log through `logging`, and give fields as `extra`.
"""

import logging
import re
import secrets
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any

import structlog
from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from structlog.typing import EventDict

from exchange.settings.source import env

HIDDEN = "[hidden]"
_SECRET_NAME = re.compile(r"secret|password|passphrase|pepper|signature|authorization|cookie|(^|_)(key|token)$", re.I)
_SECRET_TEXT = re.compile(
    r"""
      (?P<key>ps_(?:live|test)_[0-9a-f]{16}_)[\w-]+    # a partner's key, after its public id
    | (?P<url>://)[^/\s@]*:[^/\s]*(?=@)                # the login in a URL
    | (?P<query>[?&][\w-]*(?:key|token|secret)=)[^&\s'"]+
    | [0-9a-f]{128,}                                   # a signature, or a transaction that carries some
    """,
    re.I | re.X,
)
_GIVEN_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)

logger = logging.getLogger(__name__)
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class RequestIdMiddleware:
    """Gives each request an id, or keeps the proxy's, for its log lines and its `X-Request-Id` header."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response
        self.log_requests = settings.EXCHANGE_LOG_REQUESTS

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        given = request.META.get("HTTP_X_REQUEST_ID", "")
        identity = given if _GIVEN_ID.fullmatch(given) else secrets.token_hex(8)
        # It is not reset: Django logs a failed request after the middleware has returned.
        request_id.set(identity)
        started = time.perf_counter()
        response = self.get_response(request)
        response["X-Request-Id"] = identity
        if self.log_requests:
            milliseconds = round((time.perf_counter() - started) * 1000, 1)
            fields = {"method": request.method, "path": request.path, "status": response.status_code}
            logger.info("request", extra={**fields, "ms": milliseconds})
        return response


def json_formatter() -> logging.Formatter:
    return structlog.stdlib.ProcessorFormatter(
        foreign_pre_chain=[structlog.stdlib.ExtraAdder()],
        processors=[
            structlog.stdlib.add_log_level,
            structlog.stdlib.add_logger_name,
            structlog.processors.TimeStamper(fmt="iso", key="time"),
            structlog.stdlib.ProcessorFormatter.remove_processors_meta,
            structlog.processors.format_exc_info,
            _finish,
            structlog.processors.JSONRenderer(),
        ],
    )


def without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            str(name): HIDDEN if _SECRET_NAME.search(str(name)) else without_secrets(item)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [without_secrets(item) for item in value]
    if value is None or isinstance(value, int | float):
        return value
    text = value.hex() if isinstance(value, bytes) else str(value)
    for secret in _configured_secrets():
        text = text.replace(secret, HIDDEN)
    return _SECRET_TEXT.sub(lambda match: (match["key"] or match["url"] or match["query"] or "") + HIDDEN, text)


def _finish(_logger: object, _level: str, event: EventDict) -> EventDict:
    # Django attaches the request, whose text includes its query string.
    event.pop("request", None)
    if identity := request_id.get():
        event["request_id"] = identity
    return dict(without_secrets(dict(event)))


@cache
def _configured_secrets() -> list[str]:
    values = [
        value.removeprefix("0x")
        for name, value in env.ENVIRON.items()
        if name.startswith("EXCHANGE_") and _SECRET_NAME.search(name)
    ]
    # Providers put the account's key in the path of an RPC URL.
    values += [url.split("/", 3)[3] for url in env.list("EXCHANGE_RPC_URL", default=[]) if url.count("/") > 2]
    return [value for value in values if len(value) >= 8]
