"""One socket's connection, with back-pressure in both directions.

This reaches past ASGI to daphne's protocol and Twisted's transport. Daphne's `send` never waits, so a slow
reader would fill the memory; it holds our frames to the size limit meant for clients', which a deep book
exceeds; and its close frames drop the reason.
"""

import asyncio
import struct
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import orjson
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from exchange import clock

FRAMES_PER_SECOND = 50
# Enough to make every subscription with a command of its own, and to end them all likewise.
FRAMES_AT_ONCE = 600
# How long a slow reader has to reach the close frame that waits behind its unread pushes.
_SLOW_GOODBYE_SECONDS = 60


class CloseCode(IntEnum):
    SERVER_ERROR = 1011
    TRY_AGAIN = 1013
    REFUSED = 4401
    TOO_SLOW = 4408
    RATE_LIMITED = 4429


def encode(frame: Mapping[str, Any]) -> bytes:
    return orjson.dumps({**frame, "serverTs": clock.milliseconds(clock.now())})


class _Allowance:
    """A token bucket."""

    def __init__(self) -> None:
        self._left, self._counted_at = float(FRAMES_AT_ONCE), time.monotonic()

    def spend(self) -> bool:
        now = time.monotonic()
        self._left = min(FRAMES_AT_ONCE, self._left + (now - self._counted_at) * FRAMES_PER_SECOND) - 1
        self._counted_at = now
        return self._left >= 0


class Wire:
    """Made from the ASGI `send` of a socket that has been accepted."""

    def __init__(self, asgi_send: Any) -> None:
        if not hasattr(asgi_send, "args"):
            raise ImproperlyConfigured("The WebSocket gateways need daphne. Run them with `exchange ws`.")
        (self._protocol,) = asgi_send.args
        self._transport = self._protocol.transport
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = 0
        self._writable = asyncio.Event()
        self._writable.set()
        self._handling_command = False
        self._allowance, self._flooded = _Allowance(), False
        self._take_frame, self._protocol.onFrameEnd = self._protocol.onFrameEnd, self._count_frame
        if self.is_open:
            self._transport.unregisterProducer()
            self._transport.registerProducer(self, streaming=True)

    @property
    def is_open(self) -> bool:
        return bool(self._protocol.state == self._protocol.STATE_OPEN)

    def send(self, frame: bytes) -> None:
        """Never waits. A reader that lets too much pile up is closed."""
        if not self.is_open:
            return
        if self._writable.is_set():
            self._transport.write(_text_header(len(frame)) + frame)
            return
        self._backlog.append(frame)
        self._backlog_bytes += len(frame)
        if self._backlog_bytes > settings.EXCHANGE_WS_BACKLOG_BYTES:
            self.close(CloseCode.TOO_SLOW, "too_slow")

    async def drained(self) -> None:
        """For a sender that can choose its own pace."""
        # The backlog may fill the buffer again before a waiter gets its turn.
        while not self._writable.is_set():
            await self._writable.wait()

    def close(self, code: CloseCode, reason: str) -> None:
        if not self.is_open:
            return
        if not self._writable.is_set():
            self._protocol.closeHandshakeTimeout = _SLOW_GOODBYE_SECONDS
        self._forget_backlog()
        self._protocol.sendCloseFrame(code=code, reasonUtf8=reason.encode())

    @contextmanager
    def handling_command(self) -> Iterator[None]:
        self._handling_command = True
        self._regulate_reading()
        try:
            yield
        finally:
            self._handling_command = False
            self._regulate_reading()

    # Twisted calls these three as its buffer fills, empties and is lost.

    def pauseProducing(self) -> None:
        self._writable.clear()
        self._regulate_reading()

    def resumeProducing(self) -> None:
        self._writable.set()
        while self._backlog and self._writable.is_set():
            frame = self._backlog.popleft()
            self._backlog_bytes -= len(frame)
            self.send(frame)
        self._regulate_reading()
        if not self.is_open:
            # Twisted would put off closing until this producer had written again.
            self._transport.unregisterProducer()

    def stopProducing(self) -> None:
        self._forget_backlog()
        self._writable.set()

    def _count_frame(self) -> object:
        """Pings and fragments count like commands, as they cost as much to parse. False stops the parser."""
        if self._allowance.spend() and not self._flooded:
            return self._take_frame()
        self._flooded = True
        self.close(CloseCode.RATE_LIMITED, "rate_limited")
        self._regulate_reading()
        return False

    def _forget_backlog(self) -> None:
        self._backlog.clear()
        self._backlog_bytes = 0

    def _regulate_reading(self) -> None:
        """Daphne queues whatever it reads, so read only from a client that is owed nothing."""
        busy = self._handling_command or not self._protocol.application_queue.empty()
        if self._writable.is_set() and not busy and not self._flooded:
            self._transport.resumeProducing()
        else:
            self._transport.pauseProducing()


def _text_header(length: int) -> bytes:
    """Of a whole, unmasked text frame (RFC 6455, section 5.2)."""
    if length < 126:
        return struct.pack("!BB", 0x81, length)
    if length < 2**16:
        return struct.pack("!BBH", 0x81, 126, length)
    return struct.pack("!BBQ", 0x81, 127, length)
