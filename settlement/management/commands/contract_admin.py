from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from exchange.commands import ExchangeCommand
from exchange.deployment import current_deployment
from exchange.errors import Conflict, InvalidInput
from exchange.evm import parse_address
from settlement.chain.direct import transact
from settlement.chain.keys import key_of
from settlement.chain.node import current_node
from settlement.contracts.calls import call

CONTRACTS = ("exchange", "neg_risk_exchange", "vault_factory", "oracle")
# Each action's function, and its fixed arguments; None stands for the address that is given.
ACTIONS: dict[str, tuple[str, list[tuple[str, Any]] | None]] = {
    "pause": ("setPaused", [("bool", True)]),
    "unpause": ("setPaused", [("bool", False)]),
    "set-operator": ("setOperator", None),
    "propose-admin": ("proposeAdmin", None),
    "accept-admin": ("acceptAdmin", []),
}


class Command(ExchangeCommand):
    help = "Use the admin's key on all four contracts: pause them, replace the operator, or hand the role on."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("action", choices=ACTIONS)
        parser.add_argument("address", nargs="?", help="For set-operator and propose-admin.")

    def run(self, **options: Any) -> Mapping[str, Any]:
        deployment, action = current_deployment(), options["action"]
        if not deployment.on_chain:
            raise Conflict("validation_failed", "Ledger mode has no contracts.")
        function, arguments = ACTIONS[action]
        if arguments is None:
            arguments = [("address", parse_address(options["address"] or "", f"The address for {action}"))]
        elif options["address"]:
            raise InvalidInput("validation_failed", f"{action} takes no address.")
        node, key, hashes = current_node(), key_of("admin"), {}
        for contract in CONTRACTS:
            request = call(getattr(deployment, contract), function, *arguments)
            hashes[contract] = transact(node, key, request, purpose=f"{action} on {contract}")["transactionHash"]
        return {"transactions": hashes}
