"""Getting unfinished operations in front of the contract, until it has decided each."""

from collections.abc import Sequence

from django.db.models import QuerySet

from exchange.deployment import current_deployment
from settlement.contracts import calls
from settlement.funds.booking import swap_of
from settlement.models import OperationKind, OperationStatus, OperatorTransaction, VaultOperation
from settlement.models.funds import UNFINISHED
from settlement.sender.backlog import room_for
from settlement.sender.queue import Kind
from settlement.sender.sending import MAX_GAS
from settlement.turns import turn

MAX_QUEUED = 32
REBATES_PER_CALL = 50

# Generous: unused gas costs nothing, and a budget that falls short only costs an estimate.
CALL_GAS = 200_000
GAS_PER_ASSET = 120_000

_SET_CHANGES = {
    OperationKind.SPLIT: calls.split,
    OperationKind.MERGE: calls.merge,
    OperationKind.CONVERT: calls.convert,
}


class FailOperation(Kind):
    name = "fail_operation"

    def enqueue_for(self, operation: VaultOperation) -> None:
        self.enqueue(calls.fail_operation(current_deployment().vault_factory, operation.digest), [operation.id])


class RunOperations(Kind):
    """One signed operation, or a batch of rebates."""

    name = "vault_operation"

    def enqueue_for(self, operations: Sequence[VaultOperation]) -> None:
        assets = sum(len(swap_of(operation).assets) for operation in operations)
        gas = min(CALL_GAS + GAS_PER_ASSET * assets, MAX_GAS)
        self.enqueue(_call_for(operations), [operation.id for operation in operations], gas=gas)

    def on_sent(self, transaction: OperatorTransaction, tx_hash: str) -> None:
        pending = VaultOperation.objects.filter(pk__in=transaction.subjects, status=OperationStatus.PENDING)
        pending.update(status=OperationStatus.SUBMITTED, tx_hash=tx_hash)

    def on_revert(self, transaction: OperatorTransaction, reason: str) -> bool:
        """A hold returns only on the contract's word, so ask it to fail the operation that is to blame."""
        for operation in _unfinished().filter(pk__in=transaction.subjects):
            if len(transaction.subjects) == 1:
                FAIL_OPERATION.enqueue_for(operation)
            else:
                self.enqueue_for([operation])
        return True


FAIL_OPERATION = FailOperation()
RUN_OPERATIONS = RunOperations()


def queue_operations() -> None:
    """Queue a transaction for each unfinished operation that has none, oldest first."""
    if not (current_deployment().on_chain and _unfinished().exists()):
        return
    with turn("operations") as mine:
        if not mine:
            return
        # In this order, as an operation passes from the first kind to the second.
        waiting = _unfinished().exclude(pk__in=RUN_OPERATIONS.under_way() | FAIL_OPERATION.under_way())
        room = room_for(RUN_OPERATIONS, at_most=MAX_QUEUED)
        for operation in waiting.filter(recipient=None)[:room]:
            RUN_OPERATIONS.enqueue_for([operation])
        if room and (rebates := list(waiting.exclude(recipient=None)[:REBATES_PER_CALL])):
            RUN_OPERATIONS.enqueue_for(rebates)


def _unfinished() -> QuerySet[VaultOperation]:
    return VaultOperation.objects.filter(UNFINISHED).select_related("wallet", "recipient", "market").order_by("id")


def _call_for(operations: Sequence[VaultOperation]) -> calls.Call:
    deployment, operation = current_deployment(), operations[0]
    factory, owner = deployment.vault_factory, operation.wallet.address
    if market := operation.market:
        change = calls.SetChange(
            market.condition.hash, market.index_sets, operation.amount, int(operation.salt), operation.deadline
        )
        return _SET_CHANGES[OperationKind(operation.kind)](factory, owner, change, operation.signature)
    if operation.destination:
        return calls.withdraw(
            factory,
            owner,
            token=deployment.collateral,
            to=operation.destination,
            amount=operation.amount,
            salt=int(operation.salt),
            deadline=operation.deadline,
            signature=operation.signature,
        )
    rebates = [calls.Rebate(each.digest, each.recipient.address, each.amount) for each in operations if each.recipient]
    return calls.pay_rebates(factory, rebates)
