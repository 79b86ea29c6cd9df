import logging
import signal
from contextlib import ExitStack, suppress
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, connections

from backoffice.demo import catalogue
from backoffice.demo.cast import OPS_USERNAME, Cast, Notebook
from backoffice.demo.crowd import Crowd
from backoffice.demo.terminal import Terminal
from backoffice.demo.walk import Walk
from exchange.errors import DomainError
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.files import locked
from outcome_client import ExchangeError


class Command(BaseCommand):
    help = "List sample markets, show a trade and trade lightly. `exchange up --demo` runs this for you."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--once", action="store_true", help="End once the books are quoted.")

    def handle(self, **options: Any) -> None:
        folder = DataFolder.chosen()
        # A superuser and made-up trades have no place where the money is real.
        if not (settings.EXCHANGE_FAUCET and folder.is_claimed()):
            raise RuntimeFailure("The demo needs a running exchange with a faucet. Use `exchange up --demo`.")
        with suppress(KeyboardInterrupt), ExitStack() as stack:
            try:
                stack.enter_context(locked(folder.path / "demo.lock", wait=False))
            except BlockingIOError:
                raise RuntimeFailure("The demo is already running on this exchange.") from None
            try:
                self._run(Cast(Notebook(folder)), Terminal(self.stdout, plain=options["no_color"]), options["once"])
            except (DomainError, ExchangeError, OperationalError) as error:
                raise CommandError(f"The demo stopped: {error}") from error

    def _run(self, cast: Cast, terminal: Terminal, once: bool) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        for name in ("outcome_client", "httpx", "websockets"):
            logging.getLogger(name).setLevel(logging.ERROR)
        catalogue.list_sample(catalogue.RAIN)
        cast.ensure_api_key()
        try:
            Walk(cast, terminal).show()
        except (DomainError, ExchangeError) as error:
            # The login is still wanted: the back office is where to find out why.
            terminal.line(f"The demo's trade did not go through: {error.message}")

        catalogue.list_samples()
        _show_the_way(terminal, cast.ensure_ops_login())
        catalogue.wait_until_listed(catalogue.SAMPLES)
        connections.close_all()
        crowd = Crowd(cast.client("maker"), cast.client("taker"))
        crowd.open_books()
        terminal.line("The demo is ready.")
        if not once:
            crowd.trade()


def _show_the_way(terminal: Terminal, password: str | None) -> None:
    terminal.line()
    terminal.heading("Markets, in which a market maker and a taker trade lightly")
    terminal.table([(sample.symbol, sample.title, sample.kind) for sample in catalogue.SAMPLES])
    terminal.line()
    terminal.heading("Where to look")
    url = settings.EXCHANGE_API_URL
    login = (
        f"password {password}"
        if password
        else f"your own password (`exchange changepassword {OPS_USERNAME}` resets it)"
    )
    terminal.table(
        [
            ("Live books", f"{url}/"),
            ("Back office", f"{url}/admin/", f"user {OPS_USERNAME}, {login}"),
            ("API", f"{url}/api/docs", "for a key: exchange issue_key me --multi-wallet"),
        ]
    )
    terminal.line()
