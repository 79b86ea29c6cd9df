"""The events that orders and trades leave in the log. Each holds all that any channel shows of the change."""

from typing import NotRequired, TypedDict

from exchange.amounts import Micros
from exchange.changes import Changes
from orders.core.states import WITHDRAWN, TradeStatus
from orders.core.terms import Side
from orders.models import Order, Role, Trade
from orders.shapes import (
    OrderShape,
    PublicTradeShape,
    TradeShape,
    present_order,
    present_public_trade,
    present_trade,
)

_TRADE_EVENTS: dict[str, str] = {
    TradeStatus.MATCHED: "trade_matched",
    TradeStatus.PENDING: "trade_pending",
    TradeStatus.SETTLED: "trade_settled",
    TradeStatus.FAILED: "trade_failed",
}


class LevelChange(TypedDict):
    """What the change added to one price level; negative for what it took away."""

    book: int
    rank: int
    quantity: Micros
    count: int


class OrderEvent(TypedDict):
    order: OrderShape
    # In what the order gives: its makerAmount, the part settled and the part in flight.
    amounts: tuple[Micros, Micros, Micros]
    level: NotRequired[LevelChange]


class FillDetails(TypedDict):
    clientOrderId: str | None
    tokenId: str
    blockNumber: int | None
    makerVault: str
    takerVault: str


class TradeEvent(TypedDict):
    trade: TradeShape
    # Once it has settled.
    fill: NotRequired[FillDetails]
    # On the taker's event, which is also in the market's stream.
    public: NotRequired[PublicTradeShape]


def shares_in_book(order: Order) -> Micros:
    return order.remaining_qty if order.is_resting else 0


def announce_order(changes: Changes, order: Order, *, was_live: bool, was_in_book: Micros) -> None:
    """Tell of all that one transaction did to an order. The market hears only of orders that have rested."""
    kinds = ["order_placed"] if order._state.adding else []
    if was_live and order.status in WITHDRAWN:
        kinds.append("order_cancelled")
    settled, pending = (
        (order.settled_cash, order.pending_cash) if order.side == Side.BUY else (order.settled_qty, order.pending_qty)
    )
    event: OrderEvent = {"order": present_order(order), "amounts": (order.maker_amount, settled, pending)}
    in_book = shares_in_book(order)
    if in_book != was_in_book:
        count = bool(in_book) - bool(was_in_book)
        event["level"] = {
            "book": order.book,
            "rank": order.rank,
            "quantity": in_book - was_in_book,
            "count": count,
        }
    market = None if order.arrival is None else order.market
    for kind in kinds or ["order_updated"]:
        changes.emit(kind, event, wallet=order.wallet, market=market)


class TradeNews:
    """A trade's present state, captured now and told after the orders that it belongs to."""

    def __init__(self, trade: Trade) -> None:
        self._kind = _TRADE_EVENTS[trade.status]
        self._events: list[tuple[Order, TradeEvent]] = []
        for party in (trade.maker, trade.taker):
            event: TradeEvent = {"trade": present_trade(trade, party)}
            if trade.status == TradeStatus.SETTLED:
                event["fill"] = {
                    "clientOrderId": party.order.client_order_id,
                    "tokenId": party.order.token,
                    "blockNumber": trade.block_number,
                    "makerVault": trade.maker_order.wallet.vault,
                    "takerVault": trade.taker_order.wallet.vault,
                }
            if party.role == Role.TAKER and trade.status != TradeStatus.PENDING:
                event["public"] = present_public_trade(trade)
            self._events.append((party.order, event))

    def announce(self, changes: Changes) -> None:
        for order, event in self._events:
            changes.emit(self._kind, event, wallet=order.wallet, market=order.market if "public" in event else None)
