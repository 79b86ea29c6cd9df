"""An operation's hold: taken once, then posted or voided once. Both settlement modes book through here."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from django.db.models import QuerySet

from exchange.amounts import Micros
from exchange.evm import Hash
from ledger.accounts import OUTSIDE, USDC, Account, Asset, Cause, CauseKind, available, locked, pool
from ledger.journal import Journal, open_journal
from markets.models import Market
from orders.core.states import advance
from orders.models import Trade
from settlement.models import OperationKind, OperationStatus, VaultOperation
from settlement.models.funds import UNFINISHED

_ENDINGS = frozenset({OperationStatus.CONFIRMED, OperationStatus.FAILED})
OPERATION_TRANSITIONS: dict[str, frozenset[OperationStatus]] = {
    OperationStatus.PENDING: _ENDINGS | {OperationStatus.SUBMITTED},
    OperationStatus.SUBMITTED: _ENDINGS,
}


class Swap(NamedTuple):
    """The assets of which an operation's wallet gives and gets its amount."""

    gives: Sequence[Asset]
    gets: Sequence[Asset]

    @property
    def assets(self) -> list[Asset]:
        return [*self.gives, *self.gets]


def swap_of(operation: VaultOperation) -> Swap:
    market = operation.market
    if market is None:
        return Swap([USDC], [])
    if operation.kind == OperationKind.SPLIT:
        return Swap([USDC], market.token_ids)
    if operation.kind == OperationKind.MERGE:
        return Swap(market.token_ids, [USDC])
    others = Market.objects.filter(condition=market.condition_id).exclude(pk=market.pk).order_by("yes_slot")
    return Swap([market.token_ids[1]], [tokens[0] for tokens in others.values_list("token_ids", flat=True)])


def begin(journal: Journal, operation: VaultOperation) -> None:
    """Store a new operation, and lock what it will spend."""
    operation.created_at = journal.changes.now
    journal.changes.insert(operation)
    for asset in swap_of(operation).gives:
        journal.hold(Cause(CauseKind.HOLD, str(operation.id), asset), operation.wallet_id, asset, operation.amount)


def confirm(journal: Journal, operation: VaultOperation, *, tx_hash: Hash | None = None) -> None:
    """Spend the hold, and hand over what it buys."""
    _finish(journal, operation, OperationStatus.CONFIRMED, tx_hash)
    kind, reference, wallet_id = CauseKind(operation.kind), str(operation.id), operation.wallet_id
    swap, other_side = swap_of(operation), _other_side(operation)
    if operation.market:
        _carry_cost(journal, Cause(kind, reference), operation, swap)
    for asset in swap.gives:
        journal.transfer(Cause(kind, reference, asset), asset, operation.amount, locked(wallet_id), other_side)
    for asset in swap.gets:
        journal.transfer(Cause(kind, reference, asset), asset, operation.amount, other_side, available(wallet_id))


def fail(journal: Journal, operation: VaultOperation, *, reason: str, tx_hash: Hash | None = None) -> None:
    """Return the hold. Call it only on proof that the operation can never happen."""
    operation.failure_reason = reason
    _finish(journal, operation, OperationStatus.FAILED, tx_hash)
    for asset in swap_of(operation).gives:
        cause = Cause(CauseKind.REFUND, str(operation.id), asset)
        journal.release(cause, operation.wallet_id, asset, operation.amount)
    if operation.recipient_id:
        # The rebates that it was to pay are owed again.
        covered = Trade.objects.filter(maker_wallet_id=operation.recipient_id, rebate_payment=operation.id)
        covered.update(rebate_payment=None)


def wallets_of(operations: Iterable[VaultOperation]) -> set[int]:
    """The wallets that finishing these operations locks."""
    return {pk for operation in operations for pk in (operation.wallet_id, operation.recipient_id) if pk}


@contextmanager
def finishing(
    operations: QuerySet[VaultOperation], *, also_lock: Iterable[int] = ()
) -> Iterator[tuple[Journal, list[VaultOperation]]]:
    """A journal, and those of the operations that are still unfinished once their wallets are locked."""
    unfinished = operations.filter(UNFINISHED).select_related("market")
    seen = list(unfinished)
    assets = {asset for operation in seen for asset in swap_of(operation).assets}
    with open_journal({*wallets_of(seen), *also_lock}, assets) as journal:
        yield journal, list(unfinished.filter(pk__in=[operation.pk for operation in seen]))


def _finish(journal: Journal, operation: VaultOperation, status: OperationStatus, tx_hash: Hash | None) -> None:
    operation.status = advance(OPERATION_TRANSITIONS, operation.status, status)
    operation.tx_hash, operation.finished_at = tx_hash, journal.changes.now
    journal.changes.update(operation, "status", "tx_hash", "failure_reason", "note", "finished_at")


def _other_side(operation: VaultOperation) -> Account:
    if operation.market:
        return pool(operation.market.condition_id)
    return available(operation.recipient_id) if operation.recipient_id else OUTSIDE


def _carry_cost(journal: Journal, cause: Cause, operation: VaultOperation, swap: Swap) -> None:
    """A set's price is shared evenly among its outcomes. A convert realises nothing: it passes the cost on."""
    wallet_id, amount = operation.wallet_id, operation.amount
    if operation.kind == OperationKind.MERGE:
        for token, proceeds in _share_out(amount, swap.gives):
            journal.note_disposal(cause, wallet_id, token, amount, proceeds)
        return
    is_split = operation.kind == OperationKind.SPLIT
    cost = amount if is_split else journal.note_disposal(cause, wallet_id, swap.gives[0], amount, None)
    for token, part in _share_out(cost, swap.gets):
        journal.note_purchase(cause, wallet_id, token, part)


def _share_out(amount: Micros, tokens: Sequence[Asset]) -> Iterator[tuple[Asset, Micros]]:
    each, rest = divmod(amount, len(tokens))
    return ((token, each + (place < rest)) for place, token in enumerate(tokens))
