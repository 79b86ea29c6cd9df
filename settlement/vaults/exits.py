"""An owner's way out without the operator: the notice, and what then leaves the vault."""

from collections.abc import Sequence
from datetime import UTC, datetime

from django.db.models import Exists, OuterRef

from exchange.deployment import current_deployment
from ledger.accounts import USDC, Asset, Cause, CauseKind
from ledger.journal import Journal, open_journal
from ledger.models import Balance, Wallet
from ledger.wallets import wallet_at
from markets.selectors import outcomes_of
from orders.cancelling import end_orders
from orders.core.states import CancelReason
from settlement.contracts.events import ExitAnnounced, ExitCancelled, SharesExited, TokenExited
from settlement.models import Unbooked, VaultState
from settlement.vaults.crediting import debit, set_exiting, take_available
from settlement.watcher.bookkeeping import Bookkeeper, Locks

ExitEvent = ExitAnnounced | ExitCancelled | TokenExited | SharesExited


class ExitBookkeeper(Bookkeeper[ExitEvent]):
    events = (ExitAnnounced, ExitCancelled, TokenExited, SharesExited)

    def locks(self, events: Sequence[ExitEvent]) -> Locks:
        return Locks(wallets={wallet_at(event.owner).pk for event in events})

    def book(self, events: Sequence[ExitEvent]) -> None:
        for event in events:
            wallet_id = wallet_at(event.owner).pk
            if isinstance(event, ExitAnnounced | ExitCancelled):
                _note_notice(wallet_id, event)
            elif asset := _asset_of(event):
                with open_journal([wallet_id], [asset]) as journal:
                    debit(journal, Cause(CauseKind.VAULT_EXIT, event.reference), wallet_id, asset, event.amount)


def cancel_leavers_orders() -> None:
    """The flag stops new orders; this ends those that were there, in whichever markets."""
    with_notice = VaultState.objects.filter(exit_opens_at__isnull=False).values("wallet_id")
    # An owner who has left and withdrawn the notice since is known by the debt.
    in_debt = Unbooked.objects.filter(amount__lt=0).values("wallet_id")
    for wallet in Wallet.objects.filter(pk__in=with_notice.union(in_debt), live_orders__gt=0):
        end_orders(orders=wallet.orders.all(), ending=CancelReason.VAULT_EXIT)


def collect_debts() -> None:
    """Book the rest of an exit as the holds on it return, or as new funds arrive."""
    free = Balance.objects.filter(wallet=OuterRef("wallet"), asset=OuterRef("asset"), available__gt=0)
    for debt in Unbooked.objects.filter(Exists(free), amount__lt=0):
        with open_journal([debt.wallet_id], [debt.asset]) as journal:
            debt.refresh_from_db()
            owed = -int(debt.amount)
            cause = Cause(CauseKind(debt.cause), debt.reference, f"{debt.asset} with {owed} owed")
            debt.amount += take_available(journal, cause, debt.wallet_id, debt.asset, owed)
            debt.save(update_fields=["amount"])
            _update_exiting(journal, debt.wallet_id)


def _note_notice(wallet_id: int, event: ExitAnnounced | ExitCancelled) -> None:
    opens_at = datetime.fromtimestamp(event.opens_at, UTC) if isinstance(event, ExitAnnounced) else None
    VaultState.objects.update_or_create(wallet_id=wallet_id, defaults={"exit_opens_at": opens_at})
    with open_journal([wallet_id]) as journal:
        _update_exiting(journal, wallet_id)


def _update_exiting(journal: Journal, wallet_id: int) -> None:
    has_given_notice = VaultState.objects.filter(wallet_id=wallet_id, exit_opens_at__isnull=False).exists()
    owes = Unbooked.objects.filter(wallet_id=wallet_id, amount__lt=0).exists()
    set_exiting(journal, wallet_id, has_given_notice or owes)


def _asset_of(event: TokenExited | SharesExited) -> Asset | None:
    """None for a stray token that the ledger never knew of."""
    if isinstance(event, TokenExited):
        return USDC if event.token == current_deployment().collateral else None
    return str(event.token_id) if outcomes_of([str(event.token_id)]) else None
