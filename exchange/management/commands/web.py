import gc
import signal
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandParser
from django.db import connections
from django.urls import get_resolver
from django.utils.module_loading import autodiscover_modules, import_string
from granian.constants import HTTPModes, Interfaces
from granian.http import HTTP1Settings
from granian.log import LogLevels
from granian.server import Server

from exchange.runtime import options as shared
from exchange.runtime.ports import numeric_address
from exchange.runtime.process import end_with_parent, raise_file_limit
from exchange.runtime.requirements import require_settings
from exchange.runtime.roles import require_free_port

DRAIN_SECONDS = 20
CONNECTIONS_PER_WORKER = 2048
# Threads beyond those that serve and wait, so that some are always free to refuse.
REFUSING_THREADS = 8


class Command(BaseCommand):
    help = "Serve REST, the back office and the public pages."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        shared.add_host(parser)
        shared.add_port(parser, "--port", 8000, "HTTP")
        shared.add_workers(parser)

    def handle(self, **options: Any) -> None:
        require_settings()
        require_free_port(options["host"], options["port"], "--port")
        raise_file_limit()
        _load_before_forking()
        Server(
            "exchange.wsgi:application",
            address=numeric_address(options["host"]),
            port=options["port"],
            interface=Interfaces.WSGI,
            http=HTTPModes.http1,
            http1_settings=HTTP1Settings(max_buffer_size=64 * 1024),
            websockets=False,
            workers=options["workers"],
            blocking_threads=settings.EXCHANGE_WEB_CONCURRENCY + settings.EXCHANGE_WEB_QUEUE + REFUSING_THREADS,
            backlog=CONNECTIONS_PER_WORKER,
            backpressure=CONNECTIONS_PER_WORKER,
            respawn_failed_workers=True,
            workers_kill_timeout=DRAIN_SECONDS,
            log_dictconfig={**settings.LOGGING, "loggers": {"_granian": {"level": "ERROR"}}},
            log_level=LogLevels.error,
        ).serve(target_loader=_load_in_worker)


def _load_before_forking() -> None:
    """Import everything once: the workers share the memory, and their first requests are not slow."""
    _ = get_resolver().url_patterns
    autodiscover_modules("monitoring")
    connections.close_all()
    gc.freeze()


def _load_in_worker(target: str) -> Any:
    if tie := end_with_parent(signal.SIGTERM):
        tie()
    return import_string(target.replace(":", "."))
