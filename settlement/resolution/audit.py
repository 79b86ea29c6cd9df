"""Checks of resolutions. They run inside a snapshot."""

from collections.abc import Iterator

from django.db.models import Q

from ledger.accounts import USDC
from ledger.models import Balance
from markets.models import Market
from settlement.models import Resolution

# A pass that ends with a holder unpaid this often is no longer chance.
PASSES_BEFORE_ALERT = 5


def check_resolutions() -> Iterator[str]:
    """The chain has the result that ops gave, and nobody is left holding shares of it."""
    for resolution in Resolution.objects.exclude(reported_at=None).select_related("condition").iterator():
        condition, reported = resolution.condition, [int(n) for n in resolution.reported_numerators or ()]
        if reported != condition.payout_numerators:
            decided = f"decided as {condition.payout_numerators}" if condition.resolved_at else "undecided"
            yield f"Condition {condition} is resolved on chain as {reported}, but is {decided} here."
        if resolution.due_at and resolution.passes >= PASSES_BEFORE_ALERT:
            yield f"Condition {condition} has holders whom {resolution.passes} tries have not paid."

    held = Balance.objects.filter(Q(available__gt=0) | Q(locked__gt=0)).exclude(asset=USDC)
    tokens = set(held.values_list("asset", flat=True).distinct())
    paid = Market.objects.filter(condition__resolution__paid_at__isnull=False)
    for symbol, token_ids in paid.values_list("symbol", "token_ids").iterator():
        if tokens.intersection(token_ids):
            yield f"Market {symbol} counts as paid out, but its shares are still held."
