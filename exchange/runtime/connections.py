"""Looking after a thread's long-lived connection to PostgreSQL."""

import select

from django.db import connection


def discard_dead_connection() -> None:
    """Close this thread's connection if the server has, so that the next query opens another.

    It costs no round trip: an idle connection has nothing to read unless the server said goodbye.
    """
    session = connection.connection
    if session is None or connection.in_atomic_block:
        return
    if not session.closed:
        poller = select.poll()
        poller.register(session.fileno(), select.POLLIN)
        if not poller.poll(0):
            return
    connection.close()


def lift_session_limits() -> None:
    """Free this thread's connection of the limits that suit requests, for work that is long by nature.

    A host that freezes still lets go in the end, of its locks and of a snapshot that would hold up vacuuming.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT set_config('lock_timeout', '0', false), set_config('enable_seqscan', 'on', false),"
            " set_config('idle_in_transaction_session_timeout', '30min', false)"
        )
