"""Putting matched trades into batches."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet

from exchange import clock
from exchange.deployment import current_deployment
from exchange.evm import ZERO_ADDRESS, Address
from orders.core.fills import MatchKind
from orders.core.states import TradeStatus
from orders.core.terms import Side
from orders.models import IN_FLIGHT, Order, Trade
from orders.settling import mark_submitted
from orders.signing import VAULT_SIGNATURE_TYPE
from settlement.contracts import calls
from settlement.models import OperatorTransaction, TransactionStatus
from settlement.sender.queue import Kind

# Generous: unused gas costs nothing, and a budget that falls short only costs an estimate.
BATCH_GAS = 250_000
LEG_GAS: dict[str, int] = {MatchKind.NONE: 210_000, MatchKind.MINT: 330_000, MatchKind.BURN: 330_000}
TRADES_PER_ROUND = 4 * calls.MAX_LEGS


class FailTrade(Kind):
    name = "fail_trade"

    def enqueue_for(self, trade: Trade) -> OperatorTransaction:
        return self.enqueue(calls.fail_trade(trade.market.exchange_address, trade.id), [trade.id])


class MatchOrders(Kind):
    name = "match_orders"

    def enqueue_for(self, trades: Sequence[Trade]) -> None:
        call = calls.batch_match_orders(trades[0].market.exchange_address, [leg_of(trade) for trade in trades])
        self.enqueue(call, [trade.id for trade in trades], gas=_gas_for(trades))

    def on_sent(self, transaction: OperatorTransaction, tx_hash: str) -> None:
        mark_submitted(tx_hashes=dict.fromkeys(map(UUID, transaction.subjects), tx_hash))

    def on_revert(self, transaction: OperatorTransaction, reason: str) -> bool:
        """Halve the batch until the trade to blame is alone, and have the contract fail that one."""
        trades = list(_with_orders(Trade.objects.filter(IN_FLIGHT, pk__in=transaction.subjects)))
        if len(transaction.subjects) == 1:
            for trade in trades:
                FAIL_TRADE.enqueue_for(trade)
        else:
            for half in filter(None, (trades[: len(trades) // 2], trades[len(trades) // 2 :])):
                self.enqueue_for(half)
        return True


FAIL_TRADE = FailTrade()
MATCH_ORDERS = MatchOrders()


def matched_trades() -> QuerySet[Trade]:
    return Trade.objects.filter(IN_FLIGHT, status=TradeStatus.MATCHED)


def batch_trades() -> None:
    """Queue batches for each exchange that has none waiting. While one waits, the next one grows."""
    queued = OperatorTransaction.objects.filter(status=TransactionStatus.QUEUED, kind=MATCH_ORDERS.name)
    waiting = set(queued.values_list("to", flat=True))
    trades = matched_trades().exclude(pk__in=FAIL_TRADE.under_way())
    if current_deployment().exchange in waiting:
        trades = trades.exclude(market__yes_slot=None)
    if current_deployment().neg_risk_exchange in waiting:
        trades = trades.filter(market__yes_slot=None)
    ids = list(trades.order_by("id").values_list("id", flat=True)[:TRADES_PER_ROUND])
    if not ids or (len(ids) < calls.MAX_LEGS and _batched_lately()):
        return
    by_exchange: dict[Address, list[Trade]] = defaultdict(list)
    for trade in _with_orders(Trade.objects.filter(pk__in=ids)):
        by_exchange[trade.market.exchange_address].append(trade)
    for same_exchange in by_exchange.values():
        for batch in _by_gas(same_exchange):
            MATCH_ORDERS.enqueue_for(batch)


def leg_of(trade: Trade) -> calls.Leg:
    taker, maker, tokens = trade.taker_order, trade.maker_order, trade.market.token_ids
    return calls.Leg(
        trade.id,
        order_struct(taker, tokens),
        taker.signature,
        order_struct(maker, tokens),
        maker.signature,
        trade.quantity,
        trade.maker_cash,
    )


def order_struct(order: Order, token_ids: Sequence[str]) -> calls.OrderStruct:
    return calls.OrderStruct(
        salt=int(order.salt),
        maker=order.wallet.vault,
        signer=order.wallet.address,
        taker=ZERO_ADDRESS,
        token_id=int(token_ids[order.outcome]),
        maker_amount=order.maker_amount,
        taker_amount=order.taker_amount,
        expiration=order.expiry,
        fee_rate_bps=order.fee_rate_bps,
        side=0 if order.side == Side.BUY else 1,
        signature_type=VAULT_SIGNATURE_TYPE,
    )


def _batched_lately() -> bool:
    """A lone trade goes at once. In a stream of them, a short wait saves a transaction for each."""
    since = clock.now() - timedelta(seconds=settings.EXCHANGE_BATCH_SECONDS)
    latest = OperatorTransaction.objects.order_by("-id").values_list("kind", "created_at").first()
    return latest is not None and latest[0] == MATCH_ORDERS.name and latest[1] > since


def _with_orders(trades: QuerySet[Trade]) -> QuerySet[Trade]:
    return trades.prefetch_related("market", "maker_order__wallet", "taker_order__wallet").order_by("id")


def _by_gas(trades: Iterable[Trade]) -> Iterator[list[Trade]]:
    batch: list[Trade] = []
    for trade in trades:
        if batch and (len(batch) == calls.MAX_LEGS or _gas_for([*batch, trade]) > settings.EXCHANGE_BATCH_GAS):
            yield batch
            batch = []
        batch.append(trade)
    yield batch


def _gas_for(trades: Iterable[Trade]) -> int:
    return BATCH_GAS + sum(LEG_GAS[trade.kind] for trade in trades)
