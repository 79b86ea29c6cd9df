"""Carrying out what the matcher decided."""

from dataclasses import replace

from exchange.amounts import ALL_BPS
from exchange.deployment import current_deployment
from exchange.ids import new_id
from exchange.rows import attach, new_row
from ledger.accounts import Cause, CauseKind
from orders.book import Book
from orders.core.fills import Fill, taker_fee
from orders.core.matching import Match, match
from orders.core.states import CancelReason, OrderStatus, TradeStatus
from orders.core.terms import SelfTrade, Side, TimeInForce
from orders.desk import Desk
from orders.models import Order, Trade
from orders.settling import settle


def plan(book: Book, order: Order) -> Match[Order]:
    """What an order that has not traded would do now, given its funds. Nothing changes."""
    return match(
        replace(order.quote, hold=order.maker_amount),
        book.crossing(order),
        time_in_force=TimeInForce(order.time_in_force),
        # Otherwise an owner could escape a betting delay, by moving its own orders into the way or out of it.
        self_trade=SelfTrade.CANCEL_RESTING if order.release_at else SelfTrade(order.self_trade),
        min_size=order.market.min_size,
    )


def execute(book: Book, taker: Order, planned: Match[Order]) -> list[Trade]:
    """Trade an accepted order as planned; then it rests or ends."""
    desk = book.desk
    trades = []
    for step in planned.steps:
        if step.fill:
            trades.append(_open_trade(desk, step.maker, taker, step.fill))
        if step.ending:
            desk.end(step.maker, step.ending)
        else:
            desk.set_status(step.maker, OrderStatus.PARTIAL)

    if planned.ending or taker.missed_heartbeat:
        desk.end(taker, planned.ending or CancelReason.HEARTBEAT)
    else:
        desk.rest(taker)
        book.add(taker)

    if not current_deployment().on_chain:
        for trade in trades:
            settle(desk, trade)
    return trades


def _open_trade(desk: Desk, maker: Order, taker: Order, fill: Fill) -> Trade:
    market = taker.market
    fee = taker_fee(fill, Side(taker.side), taker.fee_rate_bps)
    trade = new_row(
        Trade,
        id=new_id(),
        market_id=market.pk,
        maker_order_id=maker.id,
        taker_order_id=taker.id,
        maker_wallet_id=maker.wallet_id,
        taker_wallet_id=taker.wallet_id,
        book=maker.book,
        book_price=abs(maker.rank),
        kind=fill.kind,
        quantity=fill.quantity,
        maker_cash=fill.maker_cash,
        taker_cash=fill.taker_cash,
        fee=fee.cash,
        fee_shares=fee.shares,
        rebate=fee.cash * market.maker_rebate_bps // ALL_BPS,
        status=TradeStatus.MATCHED,
        created_at=desk.now,
    )
    attach(trade, market=market, maker_order=maker, taker_order=taker)
    cause = Cause(CauseKind.TRADE, str(trade.id))
    for party in (trade.maker, trade.taker):
        order = party.order
        desk.touch(order)
        # The money stays locked: only its keeper changes, from the order to the trade.
        order.hold -= party.gives[1]
        order.pending_qty += party.shares
        order.pending_cash += party.cash
        asset, amount = party.gets
        desk.journal.expect(cause, order.wallet_id, asset, amount - party.pays_in_fees)

    desk.set_last_price(market, trade.book, trade.book_price)
    desk.open_trade(trade)
    return trade
