"""Booking the contract's decisions on operations."""

from collections.abc import Sequence

from django.db.models import QuerySet

from exchange.deployment import current_deployment
from exchange.evm import Hash
from ledger.accounts import USDC, Cause, CauseKind
from ledger.journal import open_journal
from ledger.wallets import house_wallet, wallet_at
from settlement.contracts.events import OperationFailed, RebatePaid, SetChanged, Withdrawn
from settlement.contracts.reasons import name_of
from settlement.funds.booking import confirm, fail, finishing, wallets_of
from settlement.models import OperationStatus, SpentDigest, VaultOperation
from settlement.vaults.crediting import credit, debit
from settlement.watcher.bookkeeping import Bookkeeper, Locks

Decision = Withdrawn | SetChanged | RebatePaid | OperationFailed


class OperationBookkeeper(Bookkeeper[Decision]):
    events = (Withdrawn, SetChanged, RebatePaid, OperationFailed)

    def locks(self, events: Sequence[Decision]) -> Locks:
        owners = {event.owner for event in events if isinstance(event, Withdrawn | RebatePaid)}
        if any(isinstance(event, RebatePaid) for event in events):
            owners.add(current_deployment().house)
        return Locks(wallets=wallets_of(_operations_of(events)) | {wallet_at(owner).pk for owner in owners})

    def book(self, events: Sequence[Decision]) -> None:
        decisions = {_digest_of(event): event for event in events}
        with finishing(_operations_of(events)) as (journal, operations):
            unfinished = {operation.digest: operation for operation in operations}
            for digest, event in decisions.items():
                if digest not in unfinished:
                    continue
                if isinstance(event, OperationFailed):
                    fail(journal, unfinished[digest], reason=name_of(event.reason), tx_hash=event.origin.tx_hash)
                else:
                    confirm(journal, unfinished[digest], tx_hash=event.origin.tx_hash)
        confirmed = _operations_of(events).filter(status=OperationStatus.CONFIRMED)
        for digest in decisions.keys() - unfinished.keys() - set(confirmed.values_list("digest", flat=True)):
            _book_unexpected(decisions[digest])


def _book_unexpected(event: Decision) -> None:
    """Money moved with no hold behind it. A set change's log has no amounts, so it is left to `audit`."""
    digest = _digest_of(event)
    SpentDigest.objects.get_or_create(digest=digest)
    if isinstance(event, Withdrawn) and event.token == current_deployment().collateral:
        owner = wallet_at(event.owner).pk
        with open_journal([owner]) as journal:
            debit(journal, Cause(CauseKind.WITHDRAWAL, digest), owner, USDC, event.amount)
    elif isinstance(event, RebatePaid):
        house, maker = house_wallet().pk, wallet_at(event.owner).pk
        with open_journal([house, maker]) as journal:
            credit(journal, Cause(CauseKind.REBATE, f"{digest}:maker"), maker, USDC, event.amount)
            debit(journal, Cause(CauseKind.REBATE, f"{digest}:house"), house, USDC, event.amount)


def _digest_of(event: Decision) -> Hash:
    return event.id if isinstance(event, RebatePaid) else event.digest


def _operations_of(events: Sequence[Decision]) -> QuerySet[VaultOperation]:
    return VaultOperation.objects.filter(digest__in=[_digest_of(event) for event in events])
