from collections.abc import Mapping
from typing import Any

from exchange.commands import ExchangeCommand
from settlement.audit import run_audit


class Command(ExchangeCommand):
    help = "Recompute balances, holds and backing, and compare every vault with the chain."

    def run(self, **options: Any) -> Mapping[str, Any]:
        run = run_audit()
        return {"ok": run.ok, "problems": run.problems}
