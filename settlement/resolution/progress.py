"""What resolving a market would do, and how far it has got."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from django.db.models import Case, F, Sum, Value, When

from exchange.amounts import Micros
from exchange.deployment import current_deployment
from exchange.evm import Hash
from exchange.rows import snapshot
from markets.models import Condition, Market
from orders.market_control import payouts_for
from orders.models import LIVE, Order
from settlement.models import Resolution
from settlement.resolution.claims import claims_on, positions_in, trades_in_flight, unfinished_operations


@dataclass(slots=True)
class OutcomePayout:
    market: Market
    label: str
    holders: int = 0
    shares: Micros = 0
    cash: Micros = 0


@dataclass(frozen=True, slots=True)
class Preview:
    """As things stand. Trades and operations that are still under way will change the sums."""

    orders: int
    trades_in_flight: int
    operations_in_flight: int
    outcomes: list[OutcomePayout]

    @property
    def cash(self) -> Micros:
        return sum(outcome.cash for outcome in self.outcomes)


class Stage(StrEnum):
    # For trades and vault operations on the condition to finish.
    WAITING = "waiting"
    REPORTING = "reporting"
    PAYING = "paying"
    PAID = "paid"


@dataclass(frozen=True, slots=True)
class Progress:
    stage: Stage
    trades_in_flight: int
    operations_in_flight: int
    positions_left: int
    positions_paid: int
    cash_paid: Micros
    report_tx_hash: Hash | None
    paid_at: datetime | None


def preview_resolution(*, market: Market, outcome: int | None) -> Preview:
    """For every market on the same condition. An outcome of None is a void."""
    condition = market.condition
    claims = {claim.token: claim for claim in claims_on(condition, payouts_for(market, outcome))}
    outcomes = {
        token: OutcomePayout(each, label)
        for each in condition.markets.order_by("pk")
        for token, label in zip(each.token_ids, each.outcome_labels, strict=True)
    }
    owner = Case(When(wallet__is_fee_account=True, then=Value(current_deployment().house)), default="wallet__address")
    positions = positions_in(claims.values()).annotate(owner=owner).values_list("asset", "owner")
    with snapshot():
        for token, _, shares in positions.annotate(shares=Sum(F("available") + F("locked"))).iterator():
            outcomes[token].holders += 1
            outcomes[token].shares += shares
            outcomes[token].cash += claims[token].payout(shares)
        return Preview(
            orders=Order.objects.filter(LIVE, market__condition=condition).count(),
            trades_in_flight=trades_in_flight(condition).count(),
            operations_in_flight=unfinished_operations(condition).count(),
            outcomes=list(outcomes.values()),
        )


def resolution_progress(*, market: Market) -> Progress | None:
    """None until the market is decided."""
    with snapshot():
        condition = Condition.objects.get(pk=market.condition_id)
        if condition.payout_numerators is None:
            return None
        resolution = Resolution.objects.filter(condition=condition).first() or Resolution()
        trades, operations = trades_in_flight(condition).count(), unfinished_operations(condition).count()
        return Progress(
            stage=Stage.WAITING if trades or operations else _stage_of(resolution),
            trades_in_flight=trades,
            operations_in_flight=operations,
            positions_left=positions_in(claims_on(condition, condition.payout_numerators)).count(),
            positions_paid=resolution.positions_paid,
            cash_paid=int(resolution.cash_paid),
            report_tx_hash=resolution.tx_hash,
            paid_at=resolution.paid_at,
        )


def _stage_of(resolution: Resolution) -> Stage:
    if resolution.reported_at is None:
        return Stage.REPORTING
    return Stage.PAID if resolution.paid_at else Stage.PAYING
