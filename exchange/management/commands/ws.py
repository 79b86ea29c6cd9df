from typing import Any

from django.core.management.base import BaseCommand, CommandParser
from django.utils.module_loading import import_string

from exchange.runtime import options as shared
from exchange.runtime.ports import numeric_address
from exchange.runtime.process import raise_file_limit
from exchange.runtime.requirements import require_settings
from exchange.runtime.roles import require_free_port


class Command(BaseCommand):
    help = "Serve WebSockets."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        shared.add_host(parser)
        shared.add_port(parser, "--port", 8001, "WebSockets")

    def handle(self, **options: Any) -> None:
        # Importing daphne installs Twisted's reactor, which no other command should have.
        from exchange.runtime.socket_server import serve_sockets

        require_settings()
        require_free_port(options["host"], options["port"], "--port")
        raise_file_limit()
        serve_sockets(import_string("exchange.asgi.application"), numeric_address(options["host"]), options["port"])
