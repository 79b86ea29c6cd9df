"""Letting one worker at a time do a job that talks to the chain between its transactions."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import Error, connection

# A host that freezes while it has the turn loses its session, and with it the lock.
_TAKE = "SELECT set_config('idle_session_timeout', '120s', false) WHERE pg_try_advisory_lock(hashtextextended(%s, 0))"
_GIVE_BACK = "SELECT pg_advisory_unlock(hashtextextended(%s, 0)), set_config('idle_session_timeout', '0', false)"


@contextmanager
def turn(job: str) -> Iterator[bool]:
    """Yield whether this thread has the job's lock. It never waits for it."""
    with connection.cursor() as cursor:
        cursor.execute(_TAKE, [f"settlement:{job}"])
        mine = cursor.fetchone() is not None
    try:
        yield mine
    finally:
        if mine:
            _give_back(job)


def _give_back(job: str) -> None:
    with suppress(Error), connection.cursor() as cursor:
        cursor.execute(_GIVE_BACK, [f"settlement:{job}"])
        return
    # Ending the session is the other way to free its lock.
    connection.close()
