"""Bringing the exchange back after the chain has lost blocks that the ledger booked.

The ledger is never unwound. Instead the chain is brought up to it: the operator's lost transactions are
sent again, and what still differs then, such as a deposit that never came back, is for ops to write off.
"""

import time
from bisect import bisect_left
from dataclasses import dataclass

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from exchange import clock
from exchange.deployment import current_deployment
from exchange.errors import Conflict, Unavailable
from exchange.ids import new_id
from exchange.rows import snapshot
from ledger.accounts import Cause, CauseKind
from ledger.journal import open_journal
from ledger.models import Wallet
from orders.cancelling import end_orders
from orders.core.states import CancelReason
from settlement.chain.keys import key_of
from settlement.chain.node import Node, current_node
from settlement.models import (
    Attempt,
    Cursor,
    OperatorTransaction,
    ParkedShares,
    SeenBlock,
    TransactionStatus,
    VaultState,
)
from settlement.models.transactions import OPEN_STATUSES
from settlement.plugins import BOOKKEEPERS, KINDS
from settlement.sender.broadcasting import Operator
from settlement.sender.sending import due_transactions, send_due
from settlement.sender.tracking import track_sent
from settlement.turns import turn
from settlement.vaults.crediting import credit, debit
from settlement.vaults.deploying import DEPLOY_VAULTS, deploy_wanted_vaults
from settlement.vaults.reconciling import Difference, vault_differences
from settlement.watcher.following import Watcher
from settlement.watcher.halting import halt, is_halted, resume

ROUND_SECONDS = 0.2
# What had been signed may be mined anyway. Anything newer, a withdrawal above all, waits until the end.
_TO_RESTORE = Q(Exists(Attempt.objects.filter(transaction=OuterRef("pk")))) | Q(kind=DEPLOY_VAULTS.name)


@dataclass(frozen=True)
class Recovery:
    fork_block: int
    resent: int
    differences: list[Difference]
    resumed: bool


def recover_chain(*, write_off: bool, seconds: float) -> Recovery:
    """Safe to interrupt, and to run again."""
    with turn("recover") as mine:
        if not mine:
            raise Conflict("validation_failed", "Another recovery is running.")
        node = current_node()
        # What was written off may be mined after all, and the watcher does not book a transaction twice.
        if write_off and current_deployment().on_chain and not is_halted() and _differences(node):
            halt("Some vaults differ from the ledger, and ops are writing that off.")
        if not is_halted():
            raise Conflict("validation_failed", "The exchange is not halted, so there is nothing to recover.")
        fork = _last_common_block(node)
        resent = _rewind(fork)
        _catch_up(node, deadline=time.monotonic() + seconds)
        differences = _differences(node)
        if write_off:
            for difference in differences:
                _write_off(difference)
        if resumed := write_off or not differences:
            resume()
        return Recovery(fork.number, resent, differences, resumed)


def _differences(node: Node) -> list[Difference]:
    with snapshot():
        return vault_differences(node, Cursor.objects.get().number)


def _last_common_block(node: Node) -> SeenBlock:
    seen = list(SeenBlock.objects.order_by("number"))

    def is_lost(block: SeenBlock) -> bool:
        header = node.header(block.number)
        return header is None or header.hash != block.hash

    if not (kept := bisect_left(seen, True, key=is_lost)):
        raise Conflict(
            "validation_failed",
            f"The chain has none of the blocks booked since {seen[0].number}, so it is another chain. "
            "Check EXCHANGE_RPC_URL, or restore the chain and the database from one backup.",
        )
    return seen[kept - 1]


@transaction.atomic
def _rewind(fork: SeenBlock) -> int:
    Cursor.objects.update(number=fork.number, hash=fork.hash, head=fork.number, target=fork.number)
    SeenBlock.objects.filter(number__gt=fork.number).delete()
    ParkedShares.objects.filter(block_number__gt=fork.number).delete()
    undeployed = VaultState.objects.filter(deployed_block__gt=fork.number)
    Wallet.objects.filter(pk__in=undeployed.values("wallet_id")).update(vault_deployed=False)
    undeployed.update(deployed_block=None, wanted=True)
    lost = OperatorTransaction.objects.filter(block_number__gt=fork.number, nonce__isnull=False)
    # They go out again as they were signed: waiting for a higher fee starts now.
    Attempt.objects.filter(transaction__in=lost).update(created_at=clock.now())
    return lost.update(status=TransactionStatus.SENT, block_number=None, tx_hash=None, due_at=clock.now())


def _catch_up(node: Node, *, deadline: float) -> None:
    """Do the workers' rounds, which they leave alone while the exchange is halted."""
    watcher, key = Watcher(node), key_of("operator")
    unfinished = OperatorTransaction.objects.filter(_TO_RESTORE, status__in=OPEN_STATUSES)
    while True:
        while watcher.follow(node.head(), Cursor.objects.get(), BOOKKEEPERS):
            pass
        cursor = Cursor.objects.get()
        track_sent(Operator(key, node), KINDS, booked_block=cursor.number)
        deploy_wanted_vaults()
        send_due(Operator(key, node), KINDS, due_transactions().filter(_TO_RESTORE))
        if not (waiting := unfinished.count()) and not cursor.lag:
            return
        if time.monotonic() > deadline:
            raise Unavailable(
                "exchange_unavailable",
                f"{waiting} transactions are not confirmed yet, and the watcher is {cursor.lag} blocks behind. "
                "Run this again, or with a longer --wait.",
            )
        time.sleep(ROUND_SECONDS)


def _write_off(difference: Difference) -> None:
    wallet = Wallet.objects.get(vault=difference.vault)
    change, cause = difference.on_chain - difference.in_ledger, Cause(CauseKind.ADJUSTMENT, str(new_id()), "reorg")
    if change < 0:
        end_orders(orders=wallet.orders.all(), ending=CancelReason.OPS)
    with open_journal([wallet.pk], [difference.asset]) as journal:
        (credit if change > 0 else debit)(journal, cause, wallet.pk, difference.asset, abs(change))
