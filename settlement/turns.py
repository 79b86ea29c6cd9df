"""Letting one worker at a time do a job that talks to the chain between its transactions.

A turn is an advisory lock, and lasts while its session is heard from. PostgreSQL ends the session of a
frozen worker, which frees the turn and fails that worker's next statement, so it writes nothing late.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from django.conf import settings
from django.db import Error, connection

RENEW_SECONDS = 1
# A worker may be silent for one request to the node, and this much more.
GRACE_SECONDS = 3

_TAKE = "SELECT set_config('idle_session_timeout', %s, false) WHERE pg_try_advisory_lock(hashtextextended(%s, 0))"
_GIVE_BACK = "SELECT pg_advisory_unlock(hashtextextended(%s, 0)), set_config('idle_session_timeout', '0', false)"

_renewed_at: ContextVar[float | None] = ContextVar("turn_renewed_at", default=None)


@contextmanager
def turn(job: str) -> Iterator[bool]:
    """Yield whether this thread has the job's lock. It never waits for it."""
    silence = settings.EXCHANGE_RPC_TIMEOUT_SECONDS + GRACE_SECONDS
    with connection.cursor() as cursor:
        cursor.execute(_TAKE, [f"{silence:g}s", f"settlement:{job}"])
        mine = cursor.fetchone() is not None
    if not mine:
        yield False
        return
    outer = _renewed_at.set(time.monotonic())
    try:
        yield True
    finally:
        _renewed_at.reset(outer)
        _give_back(job)


def renew_turn() -> None:
    """Call before each wait for the node, so that a slow round keeps the turn that this thread may have."""
    renewed_at = _renewed_at.get()
    if renewed_at is not None and time.monotonic() - renewed_at >= RENEW_SECONDS:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
        _renewed_at.set(time.monotonic())


def _give_back(job: str) -> None:
    with suppress(Error), connection.cursor() as cursor:
        cursor.execute(_GIVE_BACK, [f"settlement:{job}"])
        return
    # Ending the session is the other way to free its lock.
    connection.close()
