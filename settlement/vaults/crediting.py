"""Booking what entered or left a vault without the ledger's say. Each cause is booked once."""

from exchange.amounts import UNIT, Micros
from ledger.accounts import OUTSIDE, USDC, Asset, Cause, available
from ledger.journal import Journal
from ledger.models import Transfer
from settlement.models import Unbooked
from settlement.resolution.arrivals import note_arrivals

# A hundred billion: far below what a balance's column holds, so that no deposit can stop the watcher.
MAX_BALANCE: Micros = 100_000_000_000 * UNIT


def credit(journal: Journal, cause: Cause, wallet_id: int, asset: Asset, amount: Micros) -> None:
    if _is_booked(cause, asset):
        return
    if journal.balance(wallet_id, asset).total + amount > MAX_BALANCE:
        _leave_unbooked(cause, wallet_id, asset, amount)
    else:
        journal.transfer(cause, asset, amount, OUTSIDE, available(wallet_id))
        if asset != USDC:
            note_arrivals([asset])


def debit(journal: Journal, cause: Cause, wallet_id: int, asset: Asset, amount: Micros) -> None:
    """Take what is available now. The rest becomes a debt, and the wallet commits nothing until it is paid."""
    if _is_booked(cause, asset):
        return
    if owed := amount - take_available(journal, cause, wallet_id, asset, amount):
        _leave_unbooked(cause, wallet_id, asset, -owed)
        set_exiting(journal, wallet_id, True)


def take_available(journal: Journal, cause: Cause, wallet_id: int, asset: Asset, at_most: Micros) -> Micros:
    taken = min(journal.balance(wallet_id, asset).available, at_most)
    if taken and asset != USDC:
        journal.note_disposal(cause, wallet_id, asset, taken, None)
    journal.transfer(cause, asset, taken, available(wallet_id), OUTSIDE)
    return taken


def set_exiting(journal: Journal, wallet_id: int, exiting: bool) -> None:
    wallet = journal.wallets[wallet_id]
    wallet.exiting = exiting
    journal.changes.update(wallet, "exiting")


def _is_booked(cause: Cause, asset: Asset) -> bool:
    names = {"reference": cause.reference, "cause": cause.kind}
    return (
        Transfer.objects.filter(**names, part=cause.part).exists()
        or Unbooked.objects.filter(**names, asset=asset).exists()
    )


def _leave_unbooked(cause: Cause, wallet_id: int, asset: Asset, amount: Micros) -> None:
    Unbooked.objects.create(
        wallet_id=wallet_id, asset=asset, amount=amount, cause=cause.kind, reference=cause.reference
    )
