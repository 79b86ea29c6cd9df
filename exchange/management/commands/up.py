import os
import signal
import time
from contextlib import suppress
from typing import Any

from django.core.management.base import BaseCommand, CommandParser

from exchange.runtime import options as shared
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.stack import SETTLEMENT_MODES, Options, Stack

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Command(BaseCommand):
    help = "Run a whole exchange on this host, with embedded services for those that are not named."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        shared.add_host(parser)
        shared.add_port(parser, "--port", 8000, "REST and the back office")
        shared.add_port(parser, "--ws-port", 8001, "WebSockets")
        shared.add_workers(parser)
        parser.add_argument(
            "--settlement",
            type=str.lower,
            choices=SETTLEMENT_MODES,
            help="Where trades settle, fixed at the first start (default: chain).",
        )
        parser.add_argument("--faucet", action="store_true", help="Give out test money on request.")
        parser.add_argument("--demo", action="store_true", help="Add a faucet and markets, and show a trade.")

    def handle(self, **given: Any) -> None:
        options = Options(**{name: given[name] for name in Options.__annotations__})
        if options.port == options.ws_port:
            raise RuntimeFailure(f"--port and --ws-port are both {options.port}. Give each its own.")
        os.umask(0o077)
        folder = DataFolder.chosen()
        with folder.claimed():
            stack = Stack(folder, options, self._say)
            try:
                _on_stop_signal(signal.default_int_handler)
                self._serve(stack, folder, options)
            except KeyboardInterrupt:
                _on_stop_signal(signal.SIG_IGN)
                self._say("Stopping…")
            finally:
                _on_stop_signal(signal.SIG_IGN)
                stack.stop()
        self._say("Stopped.")

    def _serve(self, stack: Stack, folder: DataFolder, options: Options) -> None:
        started = time.monotonic()
        stack.start()
        variables = stack.variables
        self._say(
            f"\nThe exchange is up after {time.monotonic() - started:.1f} s, "
            f"with {variables['EXCHANGE_SETTLEMENT']} settlement. Ctrl-C stops it.\n"
            f"  API and pages  {variables['EXCHANGE_API_URL']}\n"
            f"  WebSockets     {variables['EXCHANGE_WS_URL']}\n"
            f"  Data and logs  {folder.path}\n\n"
        )
        if options.demo:
            stack.start_demo()
        while True:
            time.sleep(0.2)
            stack.tend()

    def _say(self, text: str) -> None:
        # A closed terminal must not keep the children from being looked after and stopped.
        with suppress(OSError):
            self.stdout.write(text)
            self.stdout.flush()


def _on_stop_signal(handler: Any) -> None:
    for number in STOP_SIGNALS:
        # Under nohup, a hang-up stays ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)
