from typing import Any

from django.core.management.commands import migrate
from django.db import connection

from exchange.runtime.connections import lift_session_limits

_LOCK = "hashtextextended('exchange.migrate', 0)"


class Command(migrate.Command):
    """Django's `migrate`, free of the limits on requests, and by one host at a time."""

    def handle(self, *args: Any, **options: Any) -> None:
        lift_session_limits()
        try:
            with connection.cursor() as cursor:
                cursor.execute(f"SELECT pg_advisory_lock({_LOCK})")
            super().handle(*args, **options)
        finally:
            # The lock and the lifted limits end with the session.
            connection.close()
