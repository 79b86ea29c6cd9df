"""Checks of the ledger against orders and trades. Each yields one line for each problem, inside a snapshot."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from django.db.models import Count, F, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce

from exchange.amounts import Micros, format_amount
from ledger.accounts import USDC, AccountKind, Asset, CauseKind
from ledger.audit import Tally, check_column, net_transfers
from ledger.models import Transfer, Wallet
from markets.models import Condition, Market
from orders.core.states import TradeStatus
from orders.core.terms import Side
from orders.models import IN_FLIGHT, LIVE, Order, Trade
from orders.selectors import whole_trades


def check_holds(other_holds: Mapping[tuple[int, Asset], Micros]) -> Iterator[str]:
    """What is locked is what live orders, trades in flight and `other_holds` account for."""
    holds, expected = Tally(other_holds), Tally()
    orders = Order.objects.filter(LIVE).values_list("wallet_id", "side", "outcome", "market__token_ids")
    for wallet_id, side, outcome, tokens, hold in orders.annotate(Sum("hold")):
        holds[wallet_id, USDC if side == Side.BUY else tokens[outcome]] += hold
    for trade in whole_trades().filter(IN_FLIGHT).iterator(chunk_size=1000):
        for party in (trade.maker, trade.taker):
            holds[party.order.wallet_id, party.gives[0]] += party.gives[1]
            expected[party.order.wallet_id, party.gets[0]] += party.gets[1] - party.pays_in_fees
    yield from check_column("locked", holds, source="its holds")
    yield from check_column("unsettled", expected, source="its trades in flight")


def check_orders() -> Iterator[str]:
    """Each order's quantities are those of its trades, and each wallet's count is that of its live orders."""
    columns = {
        "settled_qty": Q(status=TradeStatus.SETTLED),
        "failed_qty": Q(status=TradeStatus.FAILED),
        "pending_qty": IN_FLIGHT,
    }
    wrong = Q()
    for column, state in columns.items():
        wrong |= ~Q(**{column: _traded("maker_order", state) + _traded("taker_order", state)})
    for order_id in Order.objects.filter(wrong).values_list("id", flat=True):
        yield f"The quantities of order {order_id} are not those of its trades."

    live = Order.objects.filter(LIVE, wallet=OuterRef("pk")).values("wallet").annotate(n=Count("*")).values("n")
    for wallet in Wallet.objects.annotate(counted=Coalesce(Subquery(live), 0)).exclude(live_orders=F("counted")):
        yield f"Wallet {wallet} is recorded with {wallet.live_orders} live orders, but has {wallet.counted}."


def _traded(role: str, state: Q) -> Coalesce:
    trades = Trade.objects.filter(state, **{role: OuterRef("pk")})
    return Coalesce(Subquery(trades.values(role).annotate(total=Sum("quantity")).values("total")), 0)


def check_backing() -> Iterator[str]:
    """Each condition's pool holds the collateral for the shares that it gave out, whichever slot wins."""
    pools: dict[int, dict[Asset, Micros]] = defaultdict(dict)
    for (condition_id, asset), amount in net_transfers(AccountKind.POOL).items():
        pools[condition_id][asset] = amount
    index_sets = {
        token: index_set
        for market in Market.objects.filter(condition__in=list(pools)).select_related("condition")
        for token, index_set in zip(market.token_ids, market.index_sets, strict=True)
    }
    for condition in Condition.objects.filter(pk__in=list(pools)):
        held = pools[condition.pk]
        collateral = held.pop(USDC, 0)
        owed = [
            -sum(amount for token, amount in held.items() if index_sets[token] >> slot & 1)
            for slot in range(condition.slot_count)
        ]
        if not _is_backed(condition, collateral, owed):
            shares = ", ".join(map(format_amount, owed))
            yield f"Condition {condition} holds {format_amount(collateral)} USDC for shares in its slots of {shares}."


def _is_backed(condition: Condition, collateral: Micros, owed: list[Micros]) -> bool:
    numerators = condition.payout_numerators
    if numerators is None:
        return all(shares == collateral for shares in owed)
    # Each payout was rounded down, and left less than a millionth behind.
    payouts = Transfer.objects.filter(cause=CauseKind.PAYOUT, target_kind=AccountKind.POOL, target_id=condition.pk)
    excess = collateral * sum(numerators) - sum(n * shares for n, shares in zip(numerators, owed, strict=True))
    return excess == 0 or 0 < excess < payouts.count() * sum(numerators)
