"""The threads that query for a process's sockets. Each keeps one connection, so there are few of them."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

from django.db import Error, connection

from exchange.errors import Unavailable
from exchange.runtime.connections import discard_dead_connection

P = ParamSpec("P")
R = TypeVar("R")


class DatabaseThreads:
    def __init__(self, name: str, count: int) -> None:
        self._executor = ThreadPoolExecutor(count, f"streams-{name}")

    async def __call__(self, query: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        def run() -> R:
            discard_dead_connection()
            try:
                return query(*args, **kwargs)
            except Error as error:
                connection.close()
                raise Unavailable("exchange_unavailable", "The database is away. Retry shortly.") from error

        return await asyncio.get_running_loop().run_in_executor(self._executor, run)


# Apart, so that neither a long replay nor a crowd at the door delays a live push or a revocation.
for_live_events = DatabaseThreads("live", 1)
for_watching = DatabaseThreads("watching", 1)
for_commands = DatabaseThreads("commands", 2)
for_replays = DatabaseThreads("replays", 1)
# The one query whose cost grows with the age of a `since`.
for_rewinds = DatabaseThreads("rewinds", 2)
