"""Deploying a vault once funds wait at its address."""

from collections.abc import Iterable, Sequence

from django.db import transaction
from django.db.models import Max

from exchange.deployment import current_deployment
from exchange.evm import Address
from ledger.models import Wallet
from ledger.wallets import lock_wallets
from settlement.chain.node import Node
from settlement.contracts import calls
from settlement.models import Cursor, OperatorTransaction, ParkedShares, VaultState
from settlement.sender.queue import Kind

VAULTS_PER_CALL = 25
GAS_PER_VAULT = 330_000
LOOKUPS_PER_ROUND = 200
# Ids are not committed in order, so "new" reaches back this far. A slower pass covers all wallets.
RECENT_WALLETS = 1000


class DeployVaults(Kind):
    name = "deploy_vaults"

    def enqueue_for(self, owners: Sequence[Address]) -> None:
        call = calls.deploy_vaults(current_deployment().vault_factory, owners)
        self.enqueue(call, owners, gas=GAS_PER_VAULT * len(owners))

    def on_revert(self, transaction: OperatorTransaction, reason: str) -> bool:
        """A vault that the collateral refuses waits alone."""
        if len(transaction.subjects) == 1:
            return False
        for owner in transaction.subjects:
            self.enqueue_for([owner])
        return True


DEPLOY_VAULTS = DeployVaults()


def want_vaults(wallet_ids: Iterable[int]) -> None:
    _mark(wallet_ids, wanted=True)


def look_up_new_wallets(node: Node, *, recent_only: bool = True) -> bool:
    """Find what was sent before a wallet was first seen. From then on, the watcher notices by itself."""
    unknown = Wallet.objects.exclude(vault_state__looked_up=True).order_by("pk")
    if recent_only:
        newest = Wallet.objects.aggregate(newest=Max("pk"))["newest"] or 0
        unknown = unknown.filter(pk__gt=newest - RECENT_WALLETS)
    wallets = list(unknown[:LOOKUPS_PER_ROUND])
    if not wallets:
        return False
    # The watcher may have passed over transfers to these wallets in any block that it has heard of.
    heard_of, block = Cursor.objects.get().head, node.head().number
    if block < heard_of:
        return False
    owners = [wallet for wallet in wallets if not wallet.is_fee_account]
    balances = node.read_many([calls.balance_of(current_deployment().collateral, w.vault) for w in owners], block)
    with_shares = set(
        ParkedShares.objects.filter(address__in=[w.vault for w in owners]).values_list("address", flat=True)
    )
    want_vaults(w.pk for w, cash in zip(owners, balances, strict=True) if any(cash) or w.vault in with_shares)
    _mark((wallet.pk for wallet in wallets), looked_up=True)
    return len(wallets) == LOOKUPS_PER_ROUND


def deploy_wanted_vaults() -> None:
    wanted = VaultState.objects.filter(wanted=True)
    if not wanted.exists():
        return
    under_way = DEPLOY_VAULTS.under_way()
    _mark(wanted.filter(wallet__vault_deployed=True).values_list("wallet_id", flat=True), wanted=False)
    owners = [owner for owner in wanted.values_list("wallet__address", flat=True) if owner not in under_way]
    for start in range(0, len(owners), VAULTS_PER_CALL):
        DEPLOY_VAULTS.enqueue_for(owners[start : start + VAULTS_PER_CALL])


def want_vaults_for_parked_shares() -> None:
    """Shares parked just as their wallet was first seen are missed by both the watcher and the look-up."""
    waiting = Wallet.objects.filter(vault__in=ParkedShares.objects.values("address"), vault_deployed=False)
    want_vaults(waiting.values_list("pk", flat=True))


def _mark(wallet_ids: Iterable[int], **flags: bool) -> None:
    # Like all else of a wallet's, its vault's state changes under its lock.
    with transaction.atomic(savepoint=False):
        rows = [VaultState(wallet_id=wallet_id, **flags) for wallet_id in lock_wallets(wallet_ids)]
        VaultState.objects.bulk_create(rows, update_conflicts=True, update_fields=flags, unique_fields=["wallet"])
