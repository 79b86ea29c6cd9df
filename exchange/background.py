"""Recurring background work.

A recurring task looks for work in PostgreSQL, so running it twice, late or in several workers at once
changes only timing. Each worker therefore keeps the pace itself, with a thread for each task: none can
starve another or pile up in a queue, and all go on while the broker is away. `task.delay()` asks some
worker for one extra run, through the broker.
"""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from django.db import close_old_connections, connection

from exchange.celery import app
from exchange.runtime.connections import discard_dead_connection

if TYPE_CHECKING:
    from celery import Task

Result = TypeVar("Result")

RETRY_SECONDS = (0.5, 1.0, 2.0, 5.0)
# A task with a longer interval gives its database connection back between runs.
KEEP_CONNECTION_SECONDS = 30

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    name: str
    run: Callable[[], object]
    every: float


JOBS: dict[str, Job] = {}


def recurring(*, every: float) -> Callable[[Callable[[], Result]], "Task[[], Result]"]:
    """Run a function when a worker starts, and `every` seconds after each run ends.

    A truthy result means that more work waits, and the function runs again at once.
    """

    def register(function: Callable[[], Result]) -> "Task[[], Result]":
        name = f"{function.__module__}.{function.__name__}"
        task = app.task(name=name, expires=max(every, 5))(function)
        JOBS[name] = Job(name, task, every)
        return task

    return register


class Pacer:
    """Runs jobs at their pace until it is stopped."""

    def __init__(self, jobs: list[Job]) -> None:
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._repeat, args=[job], name=job.name, daemon=True) for job in jobs]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self, *, seconds: float) -> None:
        """Start nothing new, and give the runs under way that long to end."""
        self._stopping.set()
        deadline = time.monotonic() + seconds
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0, deadline - time.monotonic()))

    def _repeat(self, job: Job) -> None:
        pause, failures = 0.0, 0
        while not self._stopping.wait(pause):
            try:
                discard_dead_connection()
                pause, failures = (0 if job.run() else job.every), 0
            except Exception:
                logger.exception("task_failed", extra={"task": job.name})
                pause = RETRY_SECONDS[min(failures, len(RETRY_SECONDS) - 1)]
                failures += 1
                close_old_connections()
            if pause > KEEP_CONNECTION_SECONDS:
                connection.close()
        connection.close()
