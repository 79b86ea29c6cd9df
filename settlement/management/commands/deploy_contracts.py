import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import CommandParser
from django.db import connection

from exchange.commands import ExchangeCommand
from exchange.evm import parse_address
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.postgres import Postgres
from settlement.provisioning import deploy_to_chain


class Command(ExchangeCommand):
    help = "Deploy the contracts to the chain at EXCHANGE_RPC_URL, paid for by the operator, and record them."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("--admin", required=True, help="Who can pause, and replace the operator.")
        parser.add_argument("--house", help="Who owns the fees. Default: EXCHANGE_HOUSE_ADDRESS, or the admin.")
        collateral = parser.add_mutually_exclusive_group(required=True)
        collateral.add_argument("--collateral", help="The address of a token with 6 decimals, such as USDC.")
        collateral.add_argument(
            "--test-collateral", action="store_true", help="Deploy play money that anyone can mint."
        )
        parser.add_argument("--conditional-tokens", help="Gnosis ConditionalTokens. Default: deploy one.")

    def run(self, **options: Any) -> Mapping[str, Any]:
        options["house"] = options["house"] or settings.EXCHANGE_HOUSE_ADDRESS or options["admin"]
        addresses = {
            name: parse_address(options[name], f"--{name.replace('_', '-')}")
            for name in ("admin", "house", "collateral", "conditional_tokens")
            if options[name] is not None
        }
        with _database():
            call_command("migrate", interactive=False, verbosity=0)
            deployment = deploy_to_chain(**addresses, report=lambda line: self.stderr.write(line, style_func=str))
        return {
            "chainId": deployment.chain_id,
            "exchange": deployment.exchange,
            "negRiskExchange": deployment.neg_risk_exchange,
            "vaultFactory": deployment.vault_factory,
            "oracle": deployment.oracle,
            "collateral": deployment.collateral,
            "conditionalTokens": deployment.conditional_tokens,
            "house": deployment.house,
        }


@contextmanager
def _database() -> Iterator[None]:
    """`exchange up` does not stay up without contracts, so its own PostgreSQL may have to be started here."""
    folder = DataFolder.chosen()
    if os.environ.get("DATABASE_URL") or not folder.is_used or folder.is_claimed():
        yield
        return
    with folder.claimed():
        port = int(connection.settings_dict["PORT"] or 0)
        embedded = Postgres(folder.path, port=port, password=folder.read("secrets")["postgres"])
        with embedded if embedded.url == folder.read_environment().get("DATABASE_URL") else nullcontext():
            yield
            connection.close()
