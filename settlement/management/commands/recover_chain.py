from collections.abc import Iterator, Mapping
from typing import Any

from django.core.management.base import CommandParser

from exchange.commands import ExchangeCommand
from exchange.runtime.connections import lift_session_limits
from settlement.recovery import recover_chain


class Command(ExchangeCommand):
    help = "After a deep reorg, send the lost transactions again, compare every vault, and resume trading."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--write-off", action="store_true", help="Where a vault still differs, set the ledger to the chain."
        )
        parser.add_argument("--wait", type=float, default=600, help="Seconds to wait for confirmations.")

    def run(self, **options: Any) -> Mapping[str, Any]:
        lift_session_limits()
        recovery = recover_chain(write_off=options["write_off"], seconds=options["wait"])
        return {
            "ok": recovery.resumed,
            "forkBlock": recovery.fork_block,
            "resent": recovery.resent,
            "differences": [str(difference) for difference in recovery.differences],
        }

    def describe(self, result: Mapping[str, Any]) -> Iterator[str]:
        yield f"The chain agrees up to block {result['forkBlock']}. Transactions sent again: {result['resent']}."
        yield from result["differences"]
        if not result["ok"]:
            yield "Still halted. To make the owners whole, send these vaults what they lack. Then run with --write-off."
        else:
            yield ("These are written off. " if result["differences"] else "") + "The exchange has resumed."
