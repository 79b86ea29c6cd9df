"""The answers that only REST gives. `orders.shapes` has those that events share."""

from typing import Any, Literal, NotRequired, TypedDict

from apikeys.views import Listing
from ledger.accounts import CauseKind
from ledger.shapes import BalanceShape
from orders.cancelling import NotCancelled
from orders.core.states import CancelReason, OrderStatus
from orders.core.terms import Side
from orders.market_data import CandleShape, SidesShape
from orders.models import Role
from orders.positions import PositionShape
from orders.shapes import (
    CancelAnswer,
    OrderShape,
    PendingFill,
    PlaceAnswer,
    PublicTradeShape,
    TradeShape,
)


class BatchEntry(TypedDict):
    success: bool
    clientOrderId: str | None
    orderId: str
    orderHash: str
    status: OrderStatus
    filledQty: str
    remainingQty: str
    trades: list[TradeShape]
    cancelReason: NotRequired[CancelReason]
    code: NotRequired[str]
    message: NotRequired[str]
    details: NotRequired[dict[str, Any]]


class ReplaceAnswer(TypedDict):
    cancelled: CancelAnswer | None
    placed: PlaceAnswer | None


class CancelBatchAnswer(TypedDict):
    cancelled: list[str]
    notCancelled: dict[str, NotCancelled]
    pendingFills: list[PendingFill]


class CancelAllAnswer(CancelBatchAnswer):
    marketId: str | None
    side: Side | None
    outcome: int | None


class HeartbeatAnswer(TypedDict):
    expiresAt: str | None


class OrderList(Listing):
    orders: list[OrderShape]


class OpenOrderList(OrderList):
    seq: int


class FillList(TypedDict):
    orderId: str
    trades: list[TradeShape]


class MomentShape(TypedDict):
    type: str
    at: str
    tradeId: str | None
    quantity: str | None
    txHash: str | None
    reason: str | None


class TimelineShape(TypedDict):
    orderId: str
    events: list[MomentShape]


class TradeList(Listing):
    trades: list[TradeShape]


class BalanceList(Listing):
    balances: list[BalanceShape]
    seq: int


class PositionList(Listing):
    positions: list[PositionShape]
    seq: int


class BalanceEventShape(TypedDict):
    id: str
    cause: CauseKind
    reference: str
    asset: str
    deltaAvailable: str
    deltaLocked: str
    createdAt: str


class BalanceEventList(Listing):
    events: list[BalanceEventShape]


class FeeShape(TypedDict):
    id: str
    tradeId: str
    type: Literal["fee", "rebate"]
    amount: str
    token: str
    role: Role
    createdAt: str


class FeeList(Listing):
    ledger: list[FeeShape]


class VaultShape(TypedDict):
    walletAddress: str
    vaultAddress: str
    deployed: bool


class BookShape(SidesShape):
    marketId: str
    outcome: str
    seq: int
    hash: str
    ts: int


class TapeShape(TypedDict):
    marketId: str
    trades: list[PublicTradeShape]
    nextCursor: str | None


class CandleList(TypedDict):
    marketId: str
    outcome: str
    interval: str
    candles: list[CandleShape]
