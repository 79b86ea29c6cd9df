"""Deciding trades. Ledger mode calls `settle` inside the match; in chain mode the watcher brings the verdict.

The functions that take ids pass over trades that are already decided, so a verdict can be brought twice.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import UUID

from django.db import transaction

from exchange.evm import Hash
from exchange.rows import Prepared, among, attach
from ledger.accounts import Cause, CauseKind, available, locked, pool
from markets.selectors import lock_markets
from orders.core.fills import MatchKind
from orders.core.states import CancelReason, OrderStatus, TradeStatus
from orders.core.terms import Side
from orders.desk import Desk
from orders.market_data import tape
from orders.models import IN_FLIGHT, Party, Trade
from orders.naming import orders_by_id

_TRADES = Prepared(lambda: Trade.objects.filter(IN_FLIGHT, among("id", "ids")))


@dataclass(frozen=True, slots=True)
class Failure:
    reason: str
    # The order at fault, if one is; it leaves the book.
    order_hash: Hash | None = None
    expired: bool = False


@dataclass(frozen=True, slots=True)
class Verdict:
    """What became of a trade on chain. Without a failure, it settled."""

    trade_id: UUID
    tx_hash: Hash | None = None
    block_number: int | None = None
    failure: Failure | None = None


def decide_trades(*, verdicts: Iterable[Verdict]) -> None:
    by_trade: dict[UUID, Verdict] = {}
    for verdict in verdicts:
        by_trade.setdefault(verdict.trade_id, verdict)
    with _trades_in_flight(by_trade) as (desk, trades):
        for trade in trades:
            verdict = by_trade[trade.id]
            trade.tx_hash, trade.block_number = verdict.tx_hash, verdict.block_number
            if verdict.failure:
                _fail(desk, trade, verdict.failure)
            else:
                settle(desk, trade)
        _take_back_prices(desk, [trade for trade in trades if trade.status == TradeStatus.FAILED])


def mark_submitted(*, tx_hashes: Mapping[UUID, Hash]) -> None:
    """Record that trades are in a broadcast batch. The hash is the first one; the verdict brings the last."""
    with _trades_in_flight(tx_hashes) as (desk, trades):
        for trade in trades:
            if trade.status == TradeStatus.MATCHED:
                trade.tx_hash, trade.submitted_at = tx_hashes[trade.id], desk.now
                desk.set_trade_status(trade, TradeStatus.PENDING)


def locks_for(trade_ids: Iterable[UUID]) -> tuple[set[int], set[int]]:
    """The markets and the wallets that deciding these trades locks, for a caller that has more to lock."""
    rows = list(
        Trade.objects.filter(IN_FLIGHT, pk__in=list(trade_ids)).values_list(
            "market_id", "maker_wallet_id", "taker_wallet_id", "market__fee_account_id"
        )
    )
    return {row[0] for row in rows}, {wallet_id for row in rows for wallet_id in row[1:]}


def settle(desk: Desk, trade: Trade) -> None:
    """Pay each side's hold to the other, or through the pool when shares are made or destroyed."""
    journal, reference = desk.journal, str(trade.id)
    cause = Cause(CauseKind.TRADE, reference)
    backing = pool(trade.market.condition_id)
    maker, taker = trade.maker, trade.taker
    for party, other in ((maker, taker), (taker, maker)):
        order, wallet_id = party.order, party.order.wallet_id
        _land(desk, party, cause)
        order.settled_qty += party.shares
        order.settled_cash += party.cash
        if order.side == Side.BUY:
            journal.note_purchase(cause, wallet_id, order.token, party.cash)
        else:
            journal.note_disposal(cause, wallet_id, order.token, party.shares, party.cash - party.fee)

        gives = Cause(CauseKind.TRADE, reference, f"{party.role} gives")
        if trade.kind == MatchKind.NONE:
            journal.transfer(gives, *party.gives, locked(wallet_id), available(other.order.wallet_id))
        else:
            journal.transfer(gives, *party.gives, locked(wallet_id), backing)
            gets = Cause(CauseKind.TRADE, reference, f"{party.role} gets")
            journal.transfer(gets, *party.gets, backing, available(wallet_id))
    journal.transfer(
        Cause(CauseKind.FEE, reference),
        taker.gets[0],
        taker.pays_in_fees,
        available(trade.taker_wallet_id),
        available(trade.market.fee_account_id),
    )
    trade.finished_at = desk.now
    desk.set_trade_status(trade, TradeStatus.SETTLED)


def _fail(desk: Desk, trade: Trade, failure: Failure) -> None:
    for party in (trade.maker, trade.taker):
        order = party.order
        cause = Cause(CauseKind.REFUND, str(trade.id), party.role)
        _land(desk, party, cause)
        order.failed_qty += party.shares
        desk.journal.release(cause, order.wallet_id, *party.gives)
        if order.is_live and order.hash == failure.order_hash:
            desk.end(order, OrderStatus.EXPIRED if failure.expired else CancelReason.SETTLEMENT_FAULT)
        elif order.status == OrderStatus.FILLED and order.filled_qty == 0:
            desk.set_status(order, OrderStatus.SETTLEMENT_FAILED)
    trade.failure_reason, trade.finished_at = failure.reason, desk.now
    desk.set_trade_status(trade, TradeStatus.FAILED)


def _take_back_prices(desk: Desk, failed: Sequence[Trade]) -> None:
    """A trade that failed sets no price. Otherwise orders that cannot settle would move it for free."""
    for market, book in {(trade.market, trade.book) for trade in failed}:
        standing = tape(market, book).exclude(status=TradeStatus.FAILED).exclude(pk__in=[trade.id for trade in failed])
        desk.set_last_price(market, book, standing.order_by("-id").values_list("book_price", flat=True).first())


def _land(desk: Desk, party: Party, cause: Cause) -> None:
    """The fill is no longer in flight, whichever way it went."""
    desk.touch(party.order)
    party.order.pending_qty -= party.shares
    party.order.pending_cash -= party.cash
    asset, amount = party.gets
    desk.journal.expect(cause, party.order.wallet_id, asset, party.pays_in_fees - amount)


@contextmanager
def _trades_in_flight(trade_ids: Iterable[UUID]) -> Iterator[tuple[Desk, list[Trade]]]:
    """Those of the trades that are still undecided once their locks are held, in the order given."""
    ids = list(trade_ids)
    market_ids, wallet_ids = locks_for(ids)
    with transaction.atomic(savepoint=False):
        undecided = _TRADES.query(ids=ids)
        desk = Desk(lock_markets(market_ids), wallet_ids, then=[undecided])
        trades = {trade.id: trade for trade in undecided.rows}
        order_ids = {order_id for t in trades.values() for order_id in (t.maker_order_id, t.taker_order_id)}
        orders = {order.id: desk.adopt(order) for order in orders_by_id(order_ids).rows}
        for trade in trades.values():
            maker, taker = orders[trade.maker_order_id], orders[trade.taker_order_id]
            attach(trade, market=desk.markets[trade.market_id], maker_order=maker, taker_order=taker)
        yield desk, [trades[trade_id] for trade_id in ids if trade_id in trades]
        desk.write()
