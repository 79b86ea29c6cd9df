"""A wallet's shares, with what they cost and what they are worth."""

from collections.abc import Sequence

from django.db.models import QuerySet, prefetch_related_objects

from exchange.amounts import UNIT, Micros, format_amount
from ledger.accounts import USDC
from ledger.models import Balance, Wallet
from ledger.shapes import HoldingShape, present_holding
from markets.models import Market
from markets.selectors import outcomes_of


class PositionShape(HoldingShape):
    marketId: str
    outcome: str
    currentPrice: str | None
    unrealizedPnl: str | None


def holdings_of(wallet: Wallet) -> QuerySet[Balance]:
    """A position that was sold or paid out stays, with a quantity of 0, while it has a profit or loss to show."""
    return wallet.balances.exclude(asset=USDC).exclude(available=0, locked=0, unsettled=0, realized_pnl=0)


def current_price(market: Market, outcome: int) -> Micros | None:
    """What a share pays once the market is decided, and until then the last traded price."""
    if numerators := market.payout_numerators:
        return numerators[outcome] * UNIT // sum(numerators)
    price: Micros | None = market.last_prices[outcome]
    return price


def present_positions(holdings: Sequence[Balance]) -> list[PositionShape]:
    outcomes = outcomes_of(holding.asset for holding in holdings)
    prefetch_related_objects([market for market, _ in outcomes.values()], "condition")
    positions: list[PositionShape] = []
    for holding in holdings:
        market, outcome = outcomes[holding.asset]
        price = current_price(market, outcome)
        positions.append(
            {
                "marketId": market.symbol,
                "outcome": str(outcome),
                **present_holding(holding),
                "currentPrice": None if price is None else format_amount(price),
                "unrealizedPnl": None if price is None else format_amount(price * holding.total // UNIT - holding.cost),
            }
        )
    return positions
