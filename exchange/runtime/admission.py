"""Load shedding: a web process serves a few requests at once, queues some more, and refuses the rest."""

import io
import json
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar
from wsgiref.types import StartResponse, WSGIEnvironment

from django.core.handlers.wsgi import WSGIHandler
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper

from exchange import metrics
from exchange.runtime.connections import discard_dead_connection

Seat = TypeVar("Seat")

# Any body that the API accepts fits. Only the back office's uploads are larger.
READ_AHEAD_BYTES = 256 * 1024 + 1


class Seats(Generic[Seat]):
    """A fixed set of things, lent first come, first served, with a bounded queue."""

    def __init__(self, seats: Iterable[Seat], *, queue: int, seconds: float) -> None:
        self._free = list(seats)
        self._waiting: deque[SimpleQueue[Seat]] = deque()
        self._queue = queue
        self._seconds = seconds
        self._lock = threading.Lock()

    def take(self) -> Seat | None:
        with self._lock:
            if self._free:
                return self._free.pop()
            if len(self._waiting) >= self._queue:
                return None
            turn: SimpleQueue[Seat] = SimpleQueue()
            self._waiting.append(turn)
        with suppress(Empty):
            return turn.get(timeout=self._seconds)
        with self._lock:
            if turn.empty():
                self._waiting.remove(turn)
                return None
        return turn.get()

    def give_back(self, seat: Seat) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().put(seat)
            else:
                self._free.append(seat)


class Admission:
    """A WSGI application that lets a request into Django once one of its database connections is free.

    The connections belong to the seats, not to the server's threads, so their number stays fixed and
    their prepared statements stay warm however many requests wait.
    """

    def __init__(self, handler: WSGIHandler, *, concurrency: int, queue: int, seconds: float) -> None:
        self._handler = handler
        self.seats = Seats([_shared_connection() for _ in range(concurrency)], queue=queue, seconds=seconds)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if not _read_ahead(environ):
            message = "The body ended before its Content-Length. Send the request again."
            return _refuse(start_response, "400 Bad Request", "validation_failed", message)
        seat = self.seats.take()
        if seat is None:
            metrics.count_shed_request()
            message = "The exchange is overloaded and did not start on this request. Retry in a moment."
            return _refuse(start_response, "503 Service Unavailable", "exchange_unavailable", message)
        try:
            connections[DEFAULT_DB_ALIAS] = seat
            discard_dead_connection()
            response: Any = self._handler(environ, start_response)
        except BaseException:
            self._leave(seat)
            raise
        body = _Body(response, partial(self._leave, seat))
        if response.streaming:
            return body
        # A list goes out in one write.
        content = [response.content]
        body.close()
        return content

    def _leave(self, seat: BaseDatabaseWrapper) -> None:
        del connections[DEFAULT_DB_ALIAS]
        self.seats.give_back(seat)


class _Body:
    """A response that keeps its seat until it is closed, as it may query while it streams."""

    def __init__(self, response: Any, leave: Callable[[], None]) -> None:
        self._response = response
        self._leave: Callable[[], None] | None = leave

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from self._response
        finally:
            self.close()

    def close(self) -> None:
        leave, self._leave = self._leave, None
        if leave is not None:
            try:
                self._response.close()
            finally:
                leave()


def _refuse(start_response: StartResponse, status: str, code: str, message: str) -> list[bytes]:
    start_response(status, [("Content-Type", "application/json"), ("Retry-After", "1")])
    return [json.dumps({"code": code, "message": message, "details": {}}).encode()]


def _shared_connection() -> BaseDatabaseWrapper:
    connection = connections.create_connection(DEFAULT_DB_ALIAS)
    connection.inc_thread_sharing()
    return connection


def _read_ahead(environ: WSGIEnvironment) -> bool:
    """Take in a small body before its request takes a seat, so that a slow sender holds none.

    This also gives a chunked body the length without which Django would read it as empty.
    Returns False for a body that was cut short, which could mean something else than the whole.
    """
    length = environ.get("CONTENT_LENGTH") or ""
    if length.isdecimal() and 0 < int(length) <= READ_AHEAD_BYTES:
        body = environ["wsgi.input"].read(int(length))
    elif not length and "HTTP_TRANSFER_ENCODING" in environ:
        body = environ["wsgi.input"].read(READ_AHEAD_BYTES)
    else:
        return True
    environ["wsgi.input"] = io.BytesIO(body)
    environ["CONTENT_LENGTH"] = str(len(body))
    return not length or len(body) == int(length)
