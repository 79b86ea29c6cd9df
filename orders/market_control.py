"""What ops do to markets and wallets that also ends orders."""

from collections.abc import Mapping

from django.db import transaction

from exchange import clock
from exchange.changes import Changes
from exchange.chores import each_apart
from exchange.errors import Conflict, InvalidInput
from ledger.models import Wallet
from markets.lifecycle import change_status
from markets.models import Condition, Market
from markets.selectors import check_outcome, lock_markets
from markets.states import MarketStatus
from orders.cancelling import end_orders_in, end_wallet_orders
from orders.core.states import CancelReason, OrderStatus
from orders.models import DELAYED, Order

_TRADING = (MarketStatus.OPEN, MarketStatus.PAUSED)


@transaction.atomic
def pause_market(*, market: Market) -> None:
    """Resting orders stay. Those in a betting delay are cancelled."""
    markets = lock_markets([market.pk])
    _set_status(markets, MarketStatus.PAUSED)
    end_orders_in(markets, Order.objects.filter(DELAYED), CancelReason.MARKET_CLOSED)


@transaction.atomic
def close_market(*, market: Market) -> None:
    markets = lock_markets([market.pk])
    _set_status(markets, MarketStatus.CLOSED)
    end_orders_in(markets, Order.objects.all(), CancelReason.MARKET_CLOSED)


def close_due_markets() -> bool:
    due = Market.objects.filter(status__in=_TRADING, closes_at__lte=clock.now())

    @transaction.atomic
    def close_if_still_due(market: Market) -> None:
        lock_markets([market.pk])
        if due.filter(pk=market.pk).exists():
            close_market(market=market)

    return each_apart(close_if_still_due, due[:100])


def payouts_for(market: Market, outcome: int | None) -> list[int]:
    """The numerator of each of the condition's slots, if `outcome` wins; None is a void."""
    slots = range(market.condition.slot_count)
    if outcome is None:
        return [1 for _ in slots]
    check_outcome(market, outcome)
    if market.neg_risk and outcome != 0:
        raise InvalidInput(
            "invalid_outcome",
            f"{market} resolves with its whole event. Resolve the market that won to outcome 0, or void it.",
            {"field": "outcome"},
        )
    return [market.index_sets[outcome] >> slot & 1 for slot in slots]


@transaction.atomic
def resolve_market(*, market: Market, outcome: int | None) -> Condition:
    """Decide a market, and with it all on its condition, and end their orders. None is a void.

    Paying the holders is background work that starts from the condition's numerators.
    """
    condition = Condition.objects.get(pk=market.condition_id)
    markets = lock_markets(condition.markets.values_list("pk", flat=True))
    if all(sibling.status == MarketStatus.DRAFT for sibling in markets.values()):
        raise Conflict("market_not_open", f"Market {market} is DRAFT, so there is nothing to decide.")
    condition.payout_numerators, condition.resolved_at = payouts_for(market, outcome), clock.now()
    for sibling in markets.values():
        sibling.condition = condition
    _set_status(markets, MarketStatus.CANCELLED if outcome is None else MarketStatus.RESOLVED)
    condition.save(update_fields=["payout_numerators", "resolved_at"])
    end_orders_in(markets, Order.objects.all(), OrderStatus.CANCELLED_BY_RESOLVE)
    return condition


@transaction.atomic
def set_banned(*, wallet: Wallet, banned: bool) -> None:
    """A ban also cancels the wallet's orders."""
    if banned:
        end_wallet_orders(wallet=wallet, ending=CancelReason.OPS)
    Wallet.objects.filter(pk=wallet.pk).update(banned=banned)


def _set_status(markets: Mapping[int, Market], status: MarketStatus) -> None:
    changes = Changes()
    for market in markets.values():
        change_status(changes, market, status)
    changes.write()
