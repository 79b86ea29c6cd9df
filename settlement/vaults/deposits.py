"""Crediting deposits. Nothing is credited before its vault exists, so nothing can be spent before then.

A vault's deployment logs the collateral that was waiting, whenever it came. Shares that come early
are parked by address, as ConditionalTokens cannot list what an address holds.
"""

from collections.abc import Sequence

from ledger.accounts import USDC, Cause, CauseKind
from ledger.journal import Journal, open_journal
from ledger.models import Wallet
from ledger.wallets import wallet_at
from settlement.contracts.events import VaultDeployed
from settlement.models import ParkedShares, VaultState
from settlement.vaults.crediting import credit
from settlement.vaults.deploying import want_vaults
from settlement.vaults.sifting import ArrivedEarly, Deposited
from settlement.watcher.bookkeeping import Bookkeeper, Locks

VaultEvent = VaultDeployed | Deposited | ArrivedEarly


class DepositBookkeeper(Bookkeeper[VaultEvent]):
    events = (VaultDeployed, Deposited, ArrivedEarly)

    def locks(self, events: Sequence[VaultEvent]) -> Locks:
        for event in events:
            if isinstance(event, VaultDeployed):
                wallet_at(event.owner)
        return Locks(wallets=set(_wallet_ids(events).values()))

    def book(self, events: Sequence[VaultEvent]) -> None:
        wallet_ids = _wallet_ids(events)
        early = [event for event in events if isinstance(event, ArrivedEarly)]
        _park(early)
        want_vaults(Wallet.objects.filter(vault__in={event.to for event in early}).values_list("pk", flat=True))
        opened = [event.vault for event in events if isinstance(event, VaultDeployed)]
        parked = list(ParkedShares.objects.filter(address__in=opened))
        assets = {event.asset for event in events if isinstance(event, Deposited)} | {p.asset for p in parked}
        with open_journal(wallet_ids.values(), assets) as journal:
            for event in events:
                if isinstance(event, Deposited):
                    cause = Cause(CauseKind.DEPOSIT, event.reference, event.asset)
                    credit(journal, cause, wallet_ids[event.to], event.asset, event.amount)
                elif isinstance(event, VaultDeployed):
                    _open(journal, wallet_ids[event.vault], event)
            for shares in parked:
                cause = Cause(CauseKind.DEPOSIT, shares.reference, shares.asset)
                credit(journal, cause, wallet_ids[shares.address], shares.asset, int(shares.amount))


def _open(journal: Journal, wallet_id: int, event: VaultDeployed) -> None:
    wallet = journal.wallets[wallet_id]
    wallet.vault_deployed = True
    journal.changes.update(wallet, "vault_deployed")
    state = {"wanted": False, "deployed_block": event.origin.block_number}
    VaultState.objects.update_or_create(wallet_id=wallet_id, defaults=state)
    credit(journal, Cause(CauseKind.DEPOSIT, event.vault, "opening"), wallet_id, USDC, event.opening_balance)


def _park(arrivals: Sequence[ArrivedEarly]) -> None:
    rows = [
        ParkedShares(
            address=event.to,
            asset=event.asset,
            amount=event.amount,
            reference=event.reference,
            block_number=event.origin.block_number,
        )
        for event in arrivals
        if event.asset != USDC
    ]
    ParkedShares.objects.bulk_create(rows, ignore_conflicts=True)


def _wallet_ids(events: Sequence[VaultEvent]) -> dict[str, int]:
    vaults = {event.vault if isinstance(event, VaultDeployed) else event.to for event in events}
    return dict(Wallet.objects.filter(vault__in=vaults).values_list("vault", "pk"))
