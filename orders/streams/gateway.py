"""What a process does for all its sockets: deliver events, send heartbeats, and check keys again."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextvars import Context
from dataclasses import dataclass
from functools import cache

from django.conf import settings
from redis import RedisError

from apikeys.origins import IpAddress
from exchange.errors import DomainError, Unavailable
from orders.streams import access
from orders.streams.hub import POLL_SECONDS, Hub
from orders.streams.session import Session
from orders.streams.threads import for_watching
from orders.streams.wire import CloseCode

_RECHECK_SECONDS = 0.75
# Work for many sockets is done in slices, so that pushes go out between them.
_HEARTBEATS_AT_ONCE = 100
_RECHECKS_AT_ONCE = 500
_RETRY_SECONDS = 0.5

logger = logging.getLogger(__name__)


@dataclass(slots=True)
class _Visit:
    origin: IpAddress | None
    next_heartbeat: float


class Gateway:
    def __init__(self) -> None:
        self.hub = Hub()
        self._visits: dict[Session, _Visit] = {}
        duties = ((self.hub.deliver, 0), (self.hub.listen, 0), (self._poll, POLL_SECONDS))
        # In a context of their own, or they would keep that of the first socket.
        self._tasks = [
            asyncio.create_task(_repeat(duty, every), context=Context())
            for duty, every in (*duties, (self._recheck_access, _RECHECK_SECONDS))
        ]

    @property
    def is_full(self) -> bool:
        return bool(len(self._visits) >= settings.EXCHANGE_WS_MAX_SOCKETS)

    def enter(self, session: Session, origin: IpAddress | None) -> None:
        self._visits[session] = _Visit(origin, time.monotonic() + settings.EXCHANGE_WS_HEARTBEAT_SECONDS)

    def leave(self, session: Session) -> None:
        del self._visits[session]
        session.end()

    async def _poll(self) -> None:
        """A heartbeat vouches for the database's heads, so it follows only a poll that succeeded."""
        await self.hub.poll()
        now, period = time.monotonic(), settings.EXCHANGE_WS_HEARTBEAT_SECONDS
        due = [(session, visit) for session, visit in self._visits.items() if visit.next_heartbeat <= now]
        for count, (session, visit) in enumerate(due, 1):
            visit.next_heartbeat += period * (1 + (now - visit.next_heartbeat) // period)
            session.send_heartbeat()
            if count % _HEARTBEATS_AT_ONCE == 0:
                await asyncio.sleep(0.001)

    async def _recheck_access(self) -> None:
        private = [(session, session.actor, v.origin) for session, v in self._visits.items() if session.actor]
        for start in range(0, len(private), _RECHECKS_AT_ONCE):
            some = private[start : start + _RECHECKS_AT_ONCE]
            actors = await for_watching(access.refresh, [actor for _, actor, _ in some])
            for (session, _, origin), actor in zip(some, actors, strict=True):
                try:
                    session.actor = access.still_admitted(actor, origin)
                    session.check_scopes()
                except DomainError as refusal:
                    session.wire.close(CloseCode.REFUSED, refusal.code)


@cache
def gateway() -> Gateway:
    """It starts with the process's first socket."""
    return Gateway()


async def _repeat(duty: Callable[[], Awaitable[None]], every: float) -> None:
    """Start a duty at that interval, for ever. An outage is logged when it begins."""
    failed_at = -float("inf")
    while True:
        started = time.monotonic()
        try:
            await duty()
        except Exception as error:
            if time.monotonic() - failed_at > 30:
                expected = isinstance(error, Unavailable | RedisError | OSError)
                details = {"duty": duty.__name__, "error": type(error).__name__}
                logger.warning("stream_duty_failed", extra=details, exc_info=not expected)
            failed_at = time.monotonic()
            await asyncio.sleep(_RETRY_SECONDS)
        await asyncio.sleep(max(0, started + every - time.monotonic()))
