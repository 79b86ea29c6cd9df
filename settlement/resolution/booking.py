"""Booking a report and its payouts. Ledger mode does so at once; in chain mode the watcher does."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from django.db.models import F

from exchange import clock
from exchange.amounts import Micros
from exchange.evm import Hash
from ledger.accounts import USDC, Asset, Cause, CauseKind, available, pool
from ledger.journal import Journal
from settlement.models import Resolution


class Payout(NamedTuple):
    reference: str
    condition_id: int
    wallet_id: int
    token: Asset
    shares: Micros
    cash: Micros


def book_report(condition_id: int, numerators: Sequence[int], *, tx_hash: Hash | None = None) -> None:
    now = clock.now()
    Resolution.objects.get_or_create(condition_id=condition_id, defaults={"due_at": now})
    Resolution.objects.filter(condition_id=condition_id, reported_at=None).update(
        reported_at=now, reported_numerators=list(map(str, numerators)), tx_hash=tx_hash
    )


def book_payouts(journal: Journal, payouts: Sequence[Payout]) -> None:
    """Hand each position back to its condition's pool, for its cash."""
    positions, cash_paid = Counter[int](), Counter[int]()
    for reference, condition_id, wallet_id, token, shares, cash in payouts:
        gives, gets = (Cause(CauseKind.PAYOUT, reference, part) for part in ("shares", "cash"))
        journal.note_disposal(gives, wallet_id, token, shares, cash)
        journal.transfer(gives, token, shares, available(wallet_id), pool(condition_id))
        journal.transfer(gets, USDC, cash, pool(condition_id), available(wallet_id))
        positions[condition_id] += 1
        cash_paid[condition_id] += cash
    for condition_id, count in positions.items():
        Resolution.objects.filter(condition_id=condition_id).update(
            positions_paid=F("positions_paid") + count,
            # In an expression, Django sends a plain int as 32 bits.
            cash_paid=F("cash_paid") + Decimal(cash_paid[condition_id]),
        )
