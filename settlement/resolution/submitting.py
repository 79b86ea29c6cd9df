"""The operator's transactions that report a result and redeem positions."""

from collections.abc import Sequence

from exchange.deployment import current_deployment
from exchange.evm import Address, Hash
from markets.models import Condition
from settlement.contracts import calls
from settlement.models import OperatorTransaction
from settlement.sender.queue import Kind

OWNERS_PER_CALL = 40
# Generous: unused gas costs nothing, and a budget that falls short only costs an estimate.
CALL_GAS = 400_000
GAS_PER_OWNER = 200_000


class Report(Kind):
    name = "report_result"

    def enqueue_for(self, condition: Condition) -> None:
        assert condition.payout_numerators
        call = calls.resolve(current_deployment().oracle, condition.question_id, condition.payout_numerators)
        self.enqueue(call, [condition.hash])


class Redeem(Kind):
    """Safe to repeat: a vault that holds nothing is skipped."""

    name = "redeem"

    def enqueue_for(self, condition: Hash, index_set: int, owners: Sequence[Address]) -> None:
        call = calls.redeem(current_deployment().vault_factory, condition, index_set, owners)
        self.enqueue(call, [condition, index_set, *owners], gas=CALL_GAS + GAS_PER_OWNER * len(owners))

    def on_revert(self, transaction: OperatorTransaction, reason: str) -> bool:
        """Whoever is dropped here is still a holder, and the next pass tries again."""
        condition, index_set, *owners = transaction.subjects
        if reason == "NotResolved":
            # A deep reorg has undone the report.
            if condition not in REPORT.under_way():
                REPORT.enqueue_for(Condition.objects.get(hash=condition))
        elif middle := len(owners) // 2:
            for half in (owners[:middle], owners[middle:]):
                self.enqueue_for(condition, int(index_set), half)
        return True


REPORT = Report()
REDEEM = Redeem()
