"""Orders and trades as partners see them, over REST and in events."""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

from exchange.amounts import UNIT, format_amount, parse_amount
from exchange.clock import iso
from exchange.errors import DomainError
from orders.core.fills import MatchKind
from orders.core.states import CancelReason, OrderStatus, TradeStatus
from orders.core.terms import OrderType, Side, TimeInForce
from orders.models import Order, Party, Role, Trade


class OrderShape(TypedDict):
    id: str
    orderHash: str
    clientOrderId: str | None
    userWallet: str
    vault: str
    marketId: str
    side: Side
    outcome: str
    price: str
    quantity: str
    filledQty: str
    remainingQty: str
    settledQty: str
    pendingQty: str
    failedQty: str
    type: OrderType
    timeInForce: TimeInForce
    postOnly: bool
    expiry: int
    status: OrderStatus
    cancelReason: CancelReason | None
    rejectCode: str | None
    createdAt: str
    updatedAt: str


class TradeShape(TypedDict):
    id: str
    orderId: str
    userWallet: str
    marketId: str
    outcome: str
    side: Side
    role: Role
    price: str
    quantity: str
    fee: str
    feeShares: str
    adjustment: str
    status: TradeStatus
    txHash: str | None
    failureReason: str | None
    createdAt: str
    settledAt: str | None


class PublicTradeShape(TypedDict):
    id: str
    marketId: str
    outcome: str
    tokenId: str
    side: Side
    price: str
    quantity: str
    matchType: MatchKind
    status: TradeStatus
    txHash: str | None
    createdAt: str


class PlaceAnswer(TypedDict):
    orderId: str
    orderHash: str
    status: OrderStatus
    filledQty: str
    remainingQty: str
    trades: list[TradeShape]
    cancelReason: NotRequired[CancelReason]
    code: NotRequired[str]
    message: NotRequired[str]
    details: NotRequired[dict[str, str]]


class PendingFill(TypedDict):
    orderId: str
    tradeId: str
    quantity: str


class CancelAnswer(TypedDict):
    orderId: str
    status: Literal["CANCELLED", "not_found", "delayed"]
    remainingQty: NotRequired[str]
    pendingFills: NotRequired[list[PendingFill]]
    orderStatus: NotRequired[OrderStatus]
    filledQty: NotRequired[str]


def plain_status(order: Order) -> OrderStatus:
    """The status where PARTIAL is shown as OPEN."""
    return OrderStatus.OPEN if order.status == OrderStatus.PARTIAL else OrderStatus(order.status)


def present_order(order: Order) -> OrderShape:
    wallet = order.wallet
    return {
        "id": str(order.id),
        "orderHash": order.hash,
        "clientOrderId": order.client_order_id,
        "userWallet": wallet.address,
        "vault": wallet.vault,
        "marketId": order.market.symbol,
        "side": Side(order.side),
        "outcome": str(order.outcome),
        "price": format_amount(order.price),
        "quantity": format_amount(order.quantity),
        "filledQty": format_amount(order.filled_qty),
        "remainingQty": format_amount(order.remaining_qty),
        "settledQty": format_amount(order.settled_qty),
        "pendingQty": format_amount(order.pending_qty),
        "failedQty": format_amount(order.failed_qty),
        "type": OrderType(order.type),
        "timeInForce": TimeInForce(order.time_in_force),
        "postOnly": order.post_only,
        "expiry": order.expiry,
        "status": OrderStatus(order.status),
        "cancelReason": CancelReason(order.cancel_reason) if order.cancel_reason else None,
        "rejectCode": order.reject_code,
        "createdAt": iso(order.created_at),
        "updatedAt": iso(order.updated_at),
    }


def present_trade(trade: Trade, party: Party) -> TradeShape:
    order = party.order
    return {
        "id": str(trade.id),
        "orderId": str(order.id),
        "userWallet": order.wallet.address,
        "marketId": order.market.symbol,
        "outcome": str(order.outcome),
        "side": Side(order.side),
        "role": party.role,
        "price": format_amount(party.price),
        "quantity": format_amount(party.shares),
        "fee": format_amount(party.fee),
        "feeShares": format_amount(party.fee_shares),
        # The cash is price * quantity rounded down, plus this.
        "adjustment": format_amount(party.cash - party.price * party.shares // UNIT),
        "status": TradeStatus(trade.status),
        "txHash": trade.tx_hash,
        "failureReason": trade.failure_reason,
        "createdAt": iso(trade.created_at),
        "settledAt": iso(trade.finished_at) if trade.status == TradeStatus.SETTLED else None,
    }


def present_public_trade(trade: Trade) -> PublicTradeShape:
    """The trade from its taker's side, without wallets or orders."""
    order = trade.taker_order
    return {
        "id": str(trade.id),
        "marketId": order.market.symbol,
        "outcome": str(order.outcome),
        "tokenId": order.token,
        "side": Side(order.side),
        "price": format_amount(trade.taker.price),
        "quantity": format_amount(trade.quantity),
        "matchType": MatchKind(trade.kind),
        "status": TradeStatus(trade.status),
        "txHash": trade.tx_hash,
        "createdAt": iso(trade.created_at),
    }


def seen_from(trade: PublicTradeShape, outcome: int, token: str) -> PublicTradeShape:
    """A trade in a binary market, in the terms of either outcome: buying NO at p is selling YES at 1 - p."""
    if trade["outcome"] == str(outcome):
        return trade
    return {
        **trade,
        "outcome": str(outcome),
        "tokenId": token,
        "side": Side.SELL if trade["side"] == Side.BUY else Side.BUY,
        "price": format_amount(UNIT - parse_amount(trade["price"], "price")),
    }


def present_placement(order: Order, trades: Sequence[Trade], refusal: DomainError | None) -> PlaceAnswer:
    answer: PlaceAnswer = {
        "orderId": "" if refusal else str(order.id),
        "orderHash": order.hash,
        "status": plain_status(order),
        "filledQty": format_amount(order.filled_qty),
        "remainingQty": format_amount(order.remaining_qty),
        "trades": [present_trade(trade, trade.taker) for trade in trades],
    }
    if order.cancel_reason:
        answer["cancelReason"] = CancelReason(order.cancel_reason)
    if refusal:
        answer.update({"code": refusal.code, "message": refusal.message, "details": refusal.details})
    return answer
