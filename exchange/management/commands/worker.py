import os
import warnings
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import SecurityWarning
from django.conf import settings
from django.core.management.base import BaseCommand
from django.utils.module_loading import autodiscover_modules

from exchange import health
from exchange.background import JOBS, Job, Pacer
from exchange.celery import app
from exchange.runtime.requirements import require_settings

DRAIN_SECONDS = 20
QUEUE_THREADS = 4


class Pacing(bootsteps.StartStopStep):
    """Runs the recurring tasks for as long as the worker lives, with or without its broker."""

    def start(self, parent: Any) -> None:
        self.pacer = Pacer([*JOBS.values(), Job("announce", health.announce_worker, every=1)])
        self.pacer.start()

    def stop(self, parent: Any) -> None:
        self.pacer.stop(seconds=DRAIN_SECONDS)


class Command(BaseCommand):
    help = "Run the background work: settlement, the chain watcher, timers and pruning."
    requires_system_checks: list[str] = []

    def handle(self, **options: Any) -> None:
        require_settings(*_chain_settings())
        autodiscover_modules("tasks")
        os.environ["CELERY_SKIP_CHECKS"] = "1"
        warnings.simplefilter("ignore", SecurityWarning)
        signals.setup_logging.connect(_keep_django_logging)
        app.steps["worker"].add(Pacing)
        worker = app.Worker(
            pool="threads",
            concurrency=QUEUE_THREADS,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
        raise SystemExit(worker.exitcode)


def _chain_settings() -> list[str]:
    if settings.EXCHANGE_SETTLEMENT != "chain" or settings.EXCHANGE_EMBEDDED_CHAIN:
        return []
    return ["EXCHANGE_RPC_URL", "EXCHANGE_OPERATOR_KEY or EXCHANGE_OPERATOR_KEYSTORE"]


def _keep_django_logging(**_: Any) -> None:
    """While anything listens to `setup_logging`, Celery leaves logging as it is."""
