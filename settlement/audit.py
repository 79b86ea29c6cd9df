"""Recomputing everything that should add up, from one snapshot of the database."""

import logging
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from django.conf import settings

from exchange import clock
from exchange.amounts import format_amount
from exchange.rows import snapshot
from exchange.runtime.connections import lift_session_limits
from ledger.audit import Tally, check_balances
from orders.audit import check_backing, check_holds, check_orders
from settlement.chain.node import NodeAway, RpcError, current_node
from settlement.models import AuditRun, Cursor, Unbooked
from settlement.plugins import OTHER_CHECKS, OTHER_HOLDS
from settlement.turns import turn
from settlement.vaults.reconciling import vault_differences

MAX_PROBLEMS = 1000
KEPT_RUNS = 1000

logger = logging.getLogger(__name__)


def run_audit() -> AuditRun:
    lift_session_limits()
    with snapshot():
        cursor = Cursor.objects.first()
        problems = list(islice(_problems(cursor), MAX_PROBLEMS))
    run = AuditRun.objects.create(
        problems=problems, block_number=cursor.number if cursor else None, finished_at=clock.now()
    )
    AuditRun.objects.filter(pk__lte=run.pk - KEPT_RUNS).delete()
    return run


def last_audit() -> AuditRun | None:
    return AuditRun.objects.order_by("id").last()


def audit_if_due() -> None:
    """A run that found problems is repeated sooner, as its node may only have been away."""
    with turn("audit") as mine:
        last = last_audit()
        interval = timedelta(seconds=settings.EXCHANGE_AUDIT_SECONDS / (1 if last and last.ok else 10))
        if mine and (last is None or clock.now() - last.finished_at >= interval) and not (run := run_audit()).ok:
            logger.error("audit_failed", extra={"problems": len(run.problems), "first": run.problems[0]})


def _problems(cursor: Cursor | None) -> Iterator[str]:
    # The chain comes first: an ordinary node soon forgets the state at the cursor's block.
    if cursor:
        yield from _check_vaults(cursor)
    yield from check_balances()
    yield from check_holds(sum((holds() for holds in OTHER_HOLDS), Tally()))
    yield from check_orders()
    yield from check_backing()
    for check in OTHER_CHECKS:
        yield from check()


def _check_vaults(cursor: Cursor) -> Iterator[str]:
    if cursor.halted:
        yield cursor.halted
    try:
        yield from map(str, vault_differences(current_node(), cursor.number))
    except (NodeAway, RpcError) as error:
        yield f"The vaults could not be compared at block {cursor.number}. {error.message}"
    for deposit in Unbooked.objects.filter(amount__gt=0).select_related("wallet"):
        amount = format_amount(int(deposit.amount))
        yield f"Wallet {deposit.wallet} was sent {amount} of {deposit.asset}, which is too much to credit."
