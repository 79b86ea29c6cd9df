"""Shares that reach a vault after their market has been paid out."""

from collections.abc import Iterable

from exchange import clock
from ledger.accounts import Asset
from markets.models import Market
from settlement.models import Resolution


def note_arrivals(tokens: Iterable[Asset]) -> None:
    """Call in the transaction that credits shares, so that any of a decided market are paid too.

    The update locks the row even if a payout is under way, so that one cannot end without seeing them.
    """
    conditions = Market.objects.filter(token_ids__overlap=list(tokens)).values("condition")
    Resolution.objects.filter(condition__in=conditions).update(due_at=clock.now(), paid_at=None, passes=0)
