"""What a condition's tokens are worth, who holds them, and what must finish before they are paid."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from django.db.models import Q, QuerySet

from exchange.amounts import Micros
from ledger.accounts import Asset
from ledger.models import Balance
from markets.models import Condition
from orders.models import IN_FLIGHT, Trade
from settlement.models import VaultOperation
from settlement.models.funds import UNFINISHED


class Claim(NamedTuple):
    """A token, and the part of a unit of collateral that each of its shares pays."""

    token: Asset
    index_set: int
    numerator: int
    denominator: int

    def payout(self, shares: Micros) -> Micros:
        """Rounded down for the position as a whole, as ConditionalTokens does."""
        return shares * self.numerator // self.denominator


def claims_on(condition: Condition, numerators: Sequence[int]) -> list[Claim]:
    """Every token of the condition, those that pay most first."""
    claims = [
        Claim(token, index_set, sum(n for slot, n in enumerate(numerators) if index_set >> slot & 1), sum(numerators))
        for market in condition.markets.all()
        for token, index_set in zip(market.token_ids, market.index_sets, strict=True)
    ]
    return sorted(claims, key=lambda claim: (-claim.numerator, claim.index_set))


def positions_in(claims: Iterable[Claim]) -> QuerySet[Balance]:
    return Balance.objects.filter(Q(available__gt=0) | Q(locked__gt=0), asset__in=[claim.token for claim in claims])


def trades_in_flight(condition: Condition) -> QuerySet[Trade]:
    return Trade.objects.filter(IN_FLIGHT, market__condition=condition)


def unfinished_operations(condition: Condition) -> QuerySet[VaultOperation]:
    return VaultOperation.objects.filter(UNFINISHED, market__condition=condition)
