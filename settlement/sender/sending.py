"""Giving queued transactions a nonce, and sending them for the first time."""

from collections.abc import Mapping

from django.conf import settings
from django.db.models import Max, QuerySet
from django.db.transaction import atomic

from exchange import clock
from settlement.alarms import raise_alarm
from settlement.chain.node import Reverted, RpcError
from settlement.contracts.reasons import COMMON_CAUSES, explain
from settlement.models import AlarmCode, OperatorTransaction, TransactionStatus
from settlement.sender.broadcasting import Operator, fee_cap, next_try
from settlement.sender.queue import Kind

# No chain that follows EIP-7825 takes a transaction with more.
MAX_GAS = 2**24


def due_transactions() -> QuerySet[OperatorTransaction]:
    queued = OperatorTransaction.objects.filter(status=TransactionStatus.QUEUED, due_at__lte=clock.now())
    return queued.order_by("id")


def send_due(operator: Operator, kinds: Mapping[str, Kind], due: QuerySet[OperatorTransaction]) -> bool:
    """Send what is due while there is room in flight. Return whether anything was sent."""
    nonce = first = _next_nonce(operator)
    room = settings.EXCHANGE_MAX_IN_FLIGHT - (nonce - operator.unspent_nonce)
    for transaction in due[: max(room, 0)]:
        try:
            gas = _gas_for(operator, transaction)
        except Reverted as revert:
            # Some nodes report a sender's empty purse as a call that ran out of gas.
            if revert.reason == "Reverted" and not operator.can_pay_for(transaction.gas or MAX_GAS):
                _postpone(transaction, operator.plea)
            else:
                handle_revert(transaction, revert.reason, kinds)
        except RpcError as error:
            # It says nothing of the call, and must not hold up the others.
            _postpone(transaction, error.message)
        else:
            send(operator, transaction, kinds[transaction.kind], nonce=nonce, gas=gas)
            nonce += 1
    return nonce > first


def send(operator: Operator, transaction: OperatorTransaction, kind: Kind, *, nonce: int, gas: int) -> None:
    fees = operator.market.capped(fee_cap(transaction))
    with atomic():
        # The unique nonce and this condition hold even if two workers both think it is their turn.
        claimed = OperatorTransaction.objects.filter(pk=transaction.pk, status=TransactionStatus.QUEUED).update(
            status=TransactionStatus.SENT,
            sender=operator.key.address,
            nonce=nonce,
            problem="",
            due_at=next_try(),
        )
        if not claimed:
            return
        transaction.nonce = nonce
        attempt = operator.sign(transaction, gas=gas, fees=fees)
        kind.on_sent(transaction, attempt.hash)
    operator.broadcast(attempt)


def handle_revert(transaction: OperatorTransaction, reason: str, kinds: Mapping[str, Kind]) -> None:
    """Let the transaction's kind replace it, unless the cause is one that would stop any call."""
    with atomic():
        transaction.nonce = transaction.block_number = None
        if reason not in COMMON_CAUSES and kinds[transaction.kind].on_revert(transaction, reason):
            transaction.status, transaction.problem = TransactionStatus.DROPPED, explain(reason)
            transaction.save()
        else:
            _postpone(transaction, explain(reason))


def _postpone(transaction: OperatorTransaction, problem: str) -> None:
    transaction.status, transaction.problem, transaction.due_at = TransactionStatus.QUEUED, problem, next_try()
    transaction.save()
    raise_alarm(AlarmCode.CALLS_REFUSED, f"The operator's transactions wait. {problem}")


def _next_nonce(operator: Operator) -> int:
    ours = OperatorTransaction.objects.filter(sender=operator.key.address).aggregate(last=Max("nonce"))["last"]
    return max(operator.unspent_nonce, 0 if ours is None else int(ours) + 1)


def _gas_for(operator: Operator, transaction: OperatorTransaction) -> int:
    """Try the call out. One run at a known budget is far cheaper than the node's search for an estimate."""
    call, sender = transaction.call, operator.key.address
    if transaction.gas and not transaction.reverts:
        try:
            operator.node.simulate(call, sender=sender, gas=transaction.gas)
        except Reverted as revert:
            if revert.reason in COMMON_CAUSES:
                raise
        else:
            return transaction.gas
    estimate = operator.node.estimate_gas(call, sender=sender)
    if estimate > MAX_GAS:
        raise Reverted("ShortOfGas")
    # The state may differ by the time it is mined; each revert has shown that it did.
    return min(estimate * (3 + 2 * transaction.reverts) // 2, MAX_GAS)
