"""Trades that are long in flight: why, and what ops can do about it.

The actions only change rows. A worker does the rest, so the back office never needs the operator's key.
"""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from enum import StrEnum

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet

from exchange import clock
from exchange.errors import Conflict, InvalidInput
from orders.models import IN_FLIGHT, Trade
from settlement.chain.fees import GWEI, Fees, outbid
from settlement.contracts.reasons import explain
from settlement.models import Alarm, AlarmCode, Attempt, Cursor, OperatorTransaction, TransactionStatus
from settlement.models.transactions import OPEN_STATUSES
from settlement.sender.broadcasting import Answer, classify, fee_cap
from settlement.trades.batching import FAIL_TRADE, MATCH_ORDERS

HIGHEST_CAP_GWEI = 1_000_000
_STOP_EVERYTHING = (AlarmCode.CHAIN_DIVERGED, AlarmCode.NODE_AWAY, AlarmCode.OPERATOR_KEY)


class Action(StrEnum):
    REBROADCAST = "rebroadcast"
    RAISE_FEE = "raise_fee"
    ABANDON = "abandon"


@dataclass(frozen=True)
class Diagnosis:
    trade: Trade
    age: timedelta
    # The unfinished transaction that carries it, if it has one yet.
    batch: OperatorTransaction | None
    attempts: list[Attempt]
    reason: str
    advice: str
    actions: tuple[Action, ...]


def stuck_trades() -> QuerySet[Trade]:
    since = clock.now() - timedelta(seconds=settings.EXCHANGE_STUCK_SECONDS)
    return Trade.objects.filter(IN_FLIGHT, created_at__lte=since).select_related("market").order_by("id")


def diagnose(trade: Trade) -> Diagnosis:
    batch = _carrier(trade)
    attempts = list(batch.attempts.order_by("id")) if batch else []
    actions = [Action.REBROADCAST, Action.RAISE_FEE] if batch and _is_unmined(batch) else []
    if trade.finished_at is None and not _has_other_operator(batch) and str(trade.id) not in FAIL_TRADE.under_way():
        actions.append(Action.ABANDON)
    reason, advice = _explain(trade, batch, attempts)
    return Diagnosis(trade, clock.now() - trade.created_at, batch, attempts, reason, advice, tuple(actions))


def rebroadcast(*, trade: Trade) -> None:
    OperatorTransaction.objects.filter(pk=_unmined_carrier(trade).pk).update(due_at=clock.now())


def raise_fee(*, trade: Trade, cap_gwei: Decimal | None = None) -> None:
    """Outbid the batch's last attempt. `cap_gwei` lets this batch, and those ahead of it, pass the usual cap."""
    batch = _unmined_carrier(trade)
    if cap_gwei is not None and not 0 < cap_gwei <= HIGHEST_CAP_GWEI:
        raise InvalidInput("invalid_amounts", f"The cap must be above 0 and at most {HIGHEST_CAP_GWEI:,} gwei.")
    cap = fee_cap(batch) if cap_gwei is None else int(cap_gwei * GWEI)
    last = batch.attempts.latest("id").fees
    if outbid(last, Fees(0, 0), cap=cap) is None:
        raise Conflict(
            "validation_failed",
            f"The batch offers {last.limit / GWEI:g} gwei, and a replacement must offer an eighth more, "
            f"which the cap of {cap / GWEI:g} gwei forbids. Give a higher cap.",
        )
    # It cannot be mined before the nonces ahead of it.
    ahead = OperatorTransaction.objects.filter(status=TransactionStatus.SENT, block_number=None, nonce__lte=batch.nonce)
    ahead.update(wants_higher_fee=True, due_at=clock.now(), **({"fee_cap": cap} if cap_gwei else {}))


@transaction.atomic
def abandon(*, trade: Trade) -> None:
    """Ask the contract to fail the trade. If its batch is mined first, it settles after all."""
    if not Trade.objects.filter(IN_FLIGHT, pk=trade.pk).exists():
        raise Conflict("validation_failed", f"Trade {trade} is already decided.")
    if str(trade.id) not in FAIL_TRADE.under_way():
        FAIL_TRADE.enqueue_for(trade)


def _carrier(trade: Trade) -> OperatorTransaction | None:
    unfinished = OperatorTransaction.objects.filter(status__in=OPEN_STATUSES, subjects__contains=[str(trade.id)])
    return unfinished.filter(kind__in=(MATCH_ORDERS.name, FAIL_TRADE.name)).order_by("id").last()


def _has_other_operator(batch: OperatorTransaction | None) -> bool:
    """The contract would then refuse to fail a trade, too."""
    return batch is not None and batch.problem == explain("NotOperator")


def _is_unmined(batch: OperatorTransaction) -> bool:
    return batch.status == TransactionStatus.SENT and batch.block_number is None


def _unmined_carrier(trade: Trade) -> OperatorTransaction:
    batch = _carrier(trade)
    if batch is None or not _is_unmined(batch):
        raise Conflict("validation_failed", f"Trade {trade} is not in a transaction that waits to be mined.")
    return batch


def _explain(trade: Trade, batch: OperatorTransaction | None, attempts: list[Attempt]) -> tuple[str, str]:
    if trade.finished_at:
        return "It is decided.", "Nothing is left to do."
    if alarm := Alarm.objects.filter(code__in=_STOP_EVERYTHING).first():
        return alarm.message, "Deal with that; the trade then goes on by itself."
    if batch is None or batch.status == TransactionStatus.QUEUED:
        if batch and batch.problem:
            way_out = "" if _has_other_operator(batch) else ", or abandon the trade"
            return batch.problem, f"Have that put right{way_out}."
        return (
            "It waits behind other transactions, or no worker runs.",
            "Look at the oldest stuck trade, and /health.",
        )
    if batch.block_number is not None:
        booked = Cursor.objects.get().number
        return (
            f"Its nonce was spent in block {batch.block_number}; the watcher is at {booked}.",
            "Wait for the watcher.",
        )
    if error := attempts[-1].error:
        cures = {
            Answer.NO_GAS_MONEY: f"Send gas money to {batch.sender}.",
            Answer.UNDERPRICED: "Raise the fee.",
        }
        return f"The node refuses it: {error}", cures.get(classify(error), "Rebroadcast it, or use another node.")
    return batch.problem or "The node has it, but it is not being mined.", "Raise the fee."
