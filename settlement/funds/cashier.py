"""In ledger mode money comes and goes by other means than a chain, and ops record it here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet, Value
from django.db.models.functions import Upper

from exchange.amounts import MAX_AMOUNT, Micros, format_amount
from exchange.deployment import current_deployment
from exchange.errors import Conflict, InvalidInput
from exchange.rows import lock_name
from ledger.accounts import OUTSIDE, USDC, Cause, CauseKind, available
from ledger.journal import Journal, open_journal
from ledger.models import Wallet
from ledger.wallets import check_may_commit_funds
from markets.drafts import check_text
from settlement.funds.booking import confirm, fail, finishing
from settlement.models import Adjustment, OperationKind, VaultOperation
from settlement.models.funds import REFERENCE_IN_CAPITALS, UNFINISHED
from settlement.vaults.crediting import MAX_BALANCE

MAX_REFERENCE, MAX_REASON = 128, 500


class Booked(NamedTuple):
    adjustment: Adjustment
    # The same payment was booked before, and nothing has changed now.
    replayed: bool


def credit_wallet(*, wallet: Wallet, amount: Micros, reason: str, reference: str) -> Booked:
    """Add USDC. `reference` names the payment, in any case: given again on the same terms, it changes nothing."""
    _check_amount(amount)
    return _adjust(wallet, amount, reason.strip(), reference.strip())


def debit_wallet(*, wallet: Wallet, amount: Micros, reason: str, reference: str) -> Booked:
    """Take available USDC, once for each `reference`."""
    _check_amount(amount)
    return _adjust(wallet, -amount, reason.strip(), reference.strip())


def already_booked(adjustment: Adjustment) -> Conflict:
    booked = f"{format_amount(adjustment.amount)} USDC to {adjustment.wallet}"
    return Conflict("duplicate_operation", f"That reference is booked already: {booked}.", {"field": "reference"})


def pending_withdrawals() -> QuerySet[VaultOperation]:
    return VaultOperation.objects.filter(UNFINISHED, kind=OperationKind.WITHDRAWAL).select_related("wallet")


def receiving_wallet(withdrawal: VaultOperation) -> Wallet | None:
    """The wallet whose vault a withdrawal goes to, if it is one of ours. Ops then have nothing to pay out."""
    return Wallet.objects.filter(vault=withdrawal.destination).first()


def approve_withdrawal(*, withdrawal: VaultOperation, note: str = "") -> VaultOperation:
    """Take the money off the books. Pay it out only once this has returned."""
    if note := note.strip():
        check_text(note, "note", longest=MAX_REASON)
    receiver = receiving_wallet(withdrawal)
    with _deciding(withdrawal, also_lock=receiver) as (journal, withdrawal):
        check_may_commit_funds(journal.wallets[withdrawal.wallet_id])
        withdrawal.note = note
        confirm(journal, withdrawal)
        if receiver:
            _take_in(journal, Cause(CauseKind.DEPOSIT, str(withdrawal.id)), receiver, withdrawal.amount)
    return withdrawal


def reject_withdrawal(*, withdrawal: VaultOperation, reason: str) -> VaultOperation:
    """Return the hold. The wallet sees the reason."""
    check_text(reason.strip(), "reason", longest=MAX_REASON)
    with _deciding(withdrawal, also_lock=None) as (journal, withdrawal):
        fail(journal, withdrawal, reason=f"Rejected: {reason.strip()}")
    return withdrawal


@contextmanager
def _deciding(withdrawal: VaultOperation, *, also_lock: Wallet | None) -> Iterator[tuple[Journal, VaultOperation]]:
    _check_ledger_mode()
    named = pending_withdrawals().filter(pk=withdrawal.pk)
    with transaction.atomic(), finishing(named, also_lock=[also_lock.pk] if also_lock else []) as (journal, found):
        if not found:
            withdrawal.refresh_from_db()
            raise Conflict("already_decided", f"This {withdrawal.kind} is already {withdrawal.status}.")
        yield journal, found[0]


def _adjust(wallet: Wallet, amount: Micros, reason: str, reference: str) -> Booked:
    _check_ledger_mode()
    check_text(reason, "reason", longest=MAX_REASON)
    check_text(reference, "reference", longest=MAX_REFERENCE)
    if wallet.is_fee_account:
        raise InvalidInput("validation_failed", f"{wallet} is a market's fee account. Adjust the house's wallet.")
    with transaction.atomic(), open_journal([wallet.pk]) as journal:
        # The wallet's lock would not stop a colleague who books the same payment to another wallet.
        lock_name("adjustment", reference.upper())
        alike = Adjustment.objects.alias(key=REFERENCE_IN_CAPITALS).filter(key=Upper(Value(reference)))
        if earlier := alike.order_by("created_at").first():
            if (earlier.wallet_id, earlier.amount) != (wallet.pk, amount):
                raise already_booked(earlier)
            return Booked(earlier, replayed=True)
        adjustment = Adjustment.objects.create(
            reference=reference, wallet=wallet, amount=amount, reason=reason, created_at=journal.changes.now
        )
        cause = Cause(CauseKind.ADJUSTMENT, reference, "ops")
        if amount > 0:
            _take_in(journal, cause, wallet, amount)
        elif shortfall := journal.shortfall(wallet.pk, USDC, -amount):
            raise shortfall
        else:
            journal.transfer(cause, USDC, -amount, available(wallet.pk), OUTSIDE)
    return Booked(adjustment, replayed=False)


def _take_in(journal: Journal, cause: Cause, wallet: Wallet, amount: Micros) -> None:
    if journal.balance(wallet.pk, USDC).total + amount > MAX_BALANCE:
        raise Conflict("invalid_amounts", f"Wallet {wallet} may hold at most {format_amount(MAX_BALANCE)} USDC.")
    journal.transfer(cause, USDC, amount, OUTSIDE, available(wallet.pk))


def _check_amount(amount: Micros) -> None:
    if not 0 < amount <= MAX_AMOUNT:
        raise InvalidInput(
            "invalid_amounts", f"amount must be above 0 and at most {format_amount(MAX_AMOUNT)}.", {"field": "amount"}
        )


def _check_ledger_mode() -> None:
    if current_deployment().on_chain:
        raise Conflict("ledger_mode_only", "This exchange settles on chain, so only the chain moves money in or out.")
