"""HTTP with retries, and an honest account of what is known when they run out."""

import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from ipaddress import ip_address
from typing import Any, Generic, TypeVar
from urllib.parse import quote, urlsplit

import httpx

from outcome_client.errors import (
    ExchangeError,
    NoAnswer,
    OrderRejected,
    RateLimited,
    Refused,
    Unreachable,
    WaitTimedOut,
)
from outcome_client.models import Model
from outcome_client.signing import with_zone

M = TypeVar("M", bound=Model)
T = TypeVar("T")

_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
# The exchange gives these only after looking for an earlier copy of the request.
_CONCLUSIVE = (400, 409)


@dataclass(frozen=True, slots=True)
class Answer:
    data: Any
    replayed: bool


class Transport:
    def __init__(self, url: str, http: httpx.Client, headers: Mapping[str, str], retry_for: float) -> None:
        self.url = url
        self.http = http
        self._headers = headers
        self._retry_for = retry_for

    def get(self, path: str, **query: object) -> Any:
        params = {name: _query_text(value) for name, value in query.items() if value is not None}
        return self._send("GET", path, repeatable=True, params=params).data

    def post(self, path: str, body: Mapping[str, Any], *, signed: object = None, once: bool = False) -> Answer:
        """With `once`, the request is repeated only while it has surely had no effect."""
        try:
            return self._send("POST", path, repeatable=not once, json=body)
        except NoAnswer as error:
            error.request = signed
            raise

    def probe(self, path: str) -> bool:
        with suppress(httpx.RequestError):
            return self.http.get(self.url + path).is_success
        return False

    def _send(self, method: str, path: str, *, repeatable: bool, **content: Any) -> Answer:
        deadline, backoff = time.monotonic() + self._retry_for, _FIRST_PAUSE
        in_doubt = False
        failure: ExchangeError
        while True:
            pause, retry = random.uniform(backoff / 2, backoff), True
            try:
                response = self.http.request(method, self.url + path, headers=self._headers, **content)
            except _NEVER_SENT as error:
                failure = Unreachable("unreachable", f"Cannot connect to {self.url}: {error}")
            except httpx.RequestError as error:
                in_doubt = True
                failure = NoAnswer("no_answer", f"{self.url} did not answer: {type(error).__name__}.")
            else:
                data, status = _json_of(response), response.status_code
                if response.is_success and data is not None:
                    return Answer(data, response.headers.get("Idempotent-Replayed") == "true")
                failure = _failure_of(response, data)
                if status in _CONCLUSIVE and (data is not None or not in_doubt):
                    raise failure
                in_doubt = in_doubt or isinstance(failure, NoAnswer)
                retry = isinstance(failure, NoAnswer | RateLimited)
                pause = max(pause, _retry_after(response))

            if not retry or (in_doubt and not repeatable) or time.monotonic() + pause > deadline:
                if in_doubt and method != "GET":
                    message = f"{path} may or may not have been carried out. Last: {failure}"
                    raise NoAnswer("no_answer", message) from failure
                raise failure
            time.sleep(pause)
            backoff = min(2 * backoff, _LONGEST_PAUSE)


class Listing(Generic[M]):
    """The rows of a list, newest first. The first page is read at once, and the rest as iteration needs them.

    `seq`, where the list has one, is the wallet's stream position at the first page.
    """

    def __init__(self, transport: Transport, path: str, rows: str, model: type[M], **query: object) -> None:
        self._fetch: Callable[[str | None], Any] = lambda cursor: transport.get(path, **query, cursor=cursor)
        self._rows, self._model = rows, model
        self._first_page = self._fetch(None)
        self.seq: int | None = self._first_page.get("seq")

    def __iter__(self) -> Iterator[M]:
        page = self._first_page
        while True:
            yield from map(self._model.model_validate, page[self._rows])
            if not page["nextCursor"]:
                return
            page = self._fetch(page["nextCursor"])

    def __bool__(self) -> bool:
        return bool(self._first_page[self._rows])


def segment(name: str) -> str:
    """A name as one piece of a path, whatever it holds."""
    if not name.strip(". "):
        raise ValueError(f"{name!r} names no market or order.")
    return quote(name.strip(), safe="")


def is_local(url: str) -> bool:
    """No proxy can reach this machine's own addresses."""
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def poll(read: Callable[[], T | None], *, timeout: float, what: str) -> T:
    """Read until there is a result."""
    deadline, pause = time.monotonic() + timeout, 0.05
    while (result := read()) is None:
        if (left := deadline - time.monotonic()) <= 0:
            raise WaitTimedOut("wait_timed_out", f"Waited {timeout:g} s for {what}.")
        time.sleep(min(pause, left))
        pause = min(pause * 1.3, 1.0)
    return result


def _query_text(value: object) -> str:
    return with_zone(value).isoformat() if isinstance(value, datetime) else str(value)


def _json_of(response: httpx.Response) -> Any:
    with suppress(ValueError):
        return response.json()
    return None


def _failure_of(response: httpx.Response, data: Any) -> ExchangeError:
    status = response.status_code
    if not (isinstance(data, dict) and "code" in data and "message" in data):
        # A proxy's page, or some other server.
        message = f"{response.url.host} answered {status}, and not in the exchange's JSON. Check the URL."
        data = {"code": f"http_{status}", "message": message}
    kind: type[ExchangeError]
    if status == 429:
        kind = RateLimited
    elif status >= 500 or status == 408 or response.is_success:
        kind = NoAnswer
    else:
        kind = OrderRejected if data.get("status") == "REJECTED" else Refused
    return kind(data["code"], data["message"], data.get("details"))


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds, or a date."""
    text = response.headers.get("Retry-After", "")
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    return 0.0
