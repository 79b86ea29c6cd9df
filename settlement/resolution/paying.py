"""Taking each decided condition through its steps: wait, report, pay.

A step is one small transaction, and the `Resolution` row says which is next. So any worker can carry on
after any crash, and memory does not grow with the number of holders.
"""

from collections.abc import Sequence
from datetime import timedelta

from django.db import transaction

from exchange import clock
from exchange.deployment import current_deployment
from exchange.ids import new_id
from ledger.journal import open_journal
from markets.models import Condition
from settlement.funds.fees import collect_fees
from settlement.models import Resolution
from settlement.resolution.booking import Payout, book_payouts, book_report
from settlement.resolution.claims import Claim, claims_on, positions_in, trades_in_flight, unfinished_operations
from settlement.resolution.submitting import OWNERS_PER_CALL, REDEEM, REPORT
from settlement.sender.backlog import room_for

RECENT = timedelta(minutes=10)
RESOLUTIONS_PER_ROUND = 20
HOLDERS_PER_TRANSACTION = 200
MAX_QUEUED = 6
LONGEST_PAUSE_SECONDS = 3600


def adopt_decided_conditions(*, recent_only: bool) -> None:
    """The frequent search reads only recent decisions, so that it stays quick. A rare one covers them all."""
    now = clock.now()
    decided = Condition.objects.filter(resolved_at__isnull=False, resolution=None)
    if recent_only:
        decided = decided.filter(resolved_at__gt=now - RECENT)
    rows = [Resolution(condition_id=pk, due_at=now) for pk in decided.order_by("pk").values_list("pk", flat=True)]
    Resolution.objects.bulk_create(rows, ignore_conflicts=True, batch_size=1000)


def advance_resolutions() -> bool:
    """Take one step of each resolution that is due. Return whether another can follow at once."""
    adopt_decided_conditions(recent_only=True)
    due = Resolution.objects.filter(due_at__lte=clock.now(), condition__resolved_at__isnull=False)
    conditions = [row.condition for row in due.select_related("condition").order_by("due_at")[:RESOLUTIONS_PER_ROUND]]
    return sum(map(_step, conditions)) > 0


def _step(condition: Condition) -> bool:
    # Nothing new can start on a decided condition, so once this is true it stays so.
    is_quiet = not (trades_in_flight(condition).exists() or unfinished_operations(condition).exists())
    if is_quiet:
        # The house's shares are one position on chain. This comes first, as the watcher too locks wallets first.
        collect_fees(markets=condition.markets.all())
    with transaction.atomic():
        unpaid = Resolution.objects.filter(condition=condition, due_at__lte=clock.now())
        resolution = unpaid.select_for_update(no_key=True, skip_locked=True).first()
        if resolution is None:
            return False
        # To the back of the line, so that one that has to wait holds up no other.
        resolution.due_at = clock.now()
        moved = is_quiet and (_pay(resolution, condition) if resolution.reported_at else _report(condition))
        resolution.save(update_fields=["due_at", "next_token", "last_wallet_id", "passes", "paid_at"])
    return moved


def _report(condition: Condition) -> bool:
    assert condition.payout_numerators
    if not current_deployment().on_chain:
        book_report(condition.pk, condition.payout_numerators)
        return True
    if condition.hash not in REPORT.under_way():
        REPORT.enqueue_for(condition)
    return False


def _pay(resolution: Resolution, condition: Condition) -> bool:
    """Pay the next few holders of this pass, or end it."""
    assert condition.payout_numerators
    on_chain = current_deployment().on_chain
    if not room_for(REDEEM, at_most=MAX_QUEUED):
        return False
    claims = claims_on(condition, condition.payout_numerators)
    for claim in claims[resolution.next_token :]:
        positions = positions_in([claim]).filter(wallet_id__gt=resolution.last_wallet_id).order_by("wallet_id")
        size = OWNERS_PER_CALL if on_chain else HOLDERS_PER_TRANSACTION
        if holders := dict(positions.values_list("wallet_id", "wallet__address")[:size]):
            resolution.last_wallet_id = max(holders)
            if on_chain:
                REDEEM.enqueue_for(condition.hash, claim.index_set, list(holders.values()))
            else:
                _redeem_in_ledger(condition, claim, list(holders))
            return True
        resolution.next_token, resolution.last_wallet_id = resolution.next_token + 1, 0
    if condition.hash in REDEEM.under_way():
        return False
    _end_pass(resolution, anyone_left=positions_in(claims).exists())
    return True


def _redeem_in_ledger(condition: Condition, claim: Claim, wallet_ids: Sequence[int]) -> None:
    with open_journal(wallet_ids, [claim.token]) as journal:
        held = {wallet_id: journal.balance(wallet_id, claim.token).available for wallet_id in wallet_ids}
        payouts = [
            Payout(str(new_id()), condition.pk, wallet_id, claim.token, shares, claim.payout(shares))
            for wallet_id, shares in held.items()
            if shares
        ]
        book_payouts(journal, payouts)


def _end_pass(resolution: Resolution, *, anyone_left: bool) -> None:
    """Someone is left if shares came during the pass, or if the collateral's issuer has frozen a vault."""
    resolution.next_token = 0
    if anyone_left:
        pause = min(2**resolution.passes - 1, LONGEST_PAUSE_SECONDS)
        resolution.due_at, resolution.passes = clock.now() + timedelta(seconds=pause), resolution.passes + 1
    else:
        resolution.due_at, resolution.paid_at = None, clock.now()
