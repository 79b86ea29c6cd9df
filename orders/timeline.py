"""An order's story, told from its own row and its trades', so that it outlasts the event log."""

from dataclasses import dataclass
from datetime import datetime

from orders.core.states import OrderStatus, TradeStatus
from orders.models import Order, Trade
from orders.selectors import trades_of_order

_ENDINGS: dict[str, str] = {
    OrderStatus.FILLED: "order_filled",
    OrderStatus.SETTLEMENT_FAILED: "order_filled",
    OrderStatus.EXPIRED: "order_expired",
    OrderStatus.REJECTED: "order_rejected",
}


@dataclass(frozen=True, slots=True)
class Milestone:
    at: datetime
    type: str
    trade: Trade | None = None
    reason: str | None = None


def timeline_of(order: Order) -> list[Milestone]:
    trades = trades_of_order(order)
    milestones = [Milestone(order.created_at, "order_placed")]
    if order.release_at:
        milestones.append(Milestone(order.created_at, "order_delayed"))
    milestones += [Milestone(trade.created_at, "trade_matched", trade) for trade in trades]
    if order.ended_at:
        reason = "resolved" if order.status == OrderStatus.CANCELLED_BY_RESOLVE else None
        kind = _ENDINGS.get(order.status, "order_cancelled")
        milestones.append(Milestone(order.ended_at, kind, reason=reason or order.cancel_reason or order.reject_code))
    for trade in trades:
        if trade.submitted_at:
            milestones.append(Milestone(trade.submitted_at, "trade_pending", trade))
        if trade.finished_at:
            kind = "trade_settled" if trade.status == TradeStatus.SETTLED else "trade_failed"
            milestones.append(Milestone(trade.finished_at, kind, trade, trade.failure_reason))
    if order.status == OrderStatus.SETTLEMENT_FAILED:
        milestones.append(Milestone(order.updated_at, "order_settlement_failed"))
    # Stable, so what happened in one transaction stays in the order above.
    return sorted(milestones, key=lambda milestone: milestone.at)
