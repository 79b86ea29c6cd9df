"""Seeing sent transactions through: again if forgotten, dearer if stuck, anew if their nonce is taken."""

import logging
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db.models import Q, QuerySet
from django.db.transaction import atomic

from exchange import clock
from settlement.alarms import clear_alarms, raise_alarm
from settlement.chain.fees import GWEI, outbid
from settlement.contracts.calls import Call
from settlement.models import AlarmCode, Attempt, OperatorTransaction, SeenBlock, TransactionStatus
from settlement.models.transactions import OPEN_STATUSES
from settlement.sender.broadcasting import Answer, Operator, classify, fee_cap, next_try
from settlement.sender.queue import FILLER, Kind
from settlement.sender.sending import handle_revert, send

# A call that passes its trial run and still reverts this often is treated as one that always reverts.
MAX_REVERTS = 3
ROUND_SIZE = 200
KEPT_FOR = timedelta(days=30)

logger = logging.getLogger(__name__)


def sent_transactions() -> QuerySet[OperatorTransaction]:
    return OperatorTransaction.objects.filter(status=TransactionStatus.SENT).order_by("nonce")


def track_sent(operator: Operator, kinds: Mapping[str, Kind], *, booked_block: int) -> None:
    # A replaced key's nonces say nothing about this one's.
    for transaction in sent_transactions().exclude(sender=operator.key.address):
        _start_over(transaction)

    unspent = operator.unspent_nonce
    ripe = Q(block_number=None) | Q(block_number__lte=booked_block)
    for transaction in sent_transactions().filter(ripe, nonce__lt=unspent)[:ROUND_SIZE]:
        _follow_spent_nonce(operator, transaction, kinds, booked_block)

    unmined = list(sent_transactions().filter(nonce__gte=unspent)[:ROUND_SIZE])
    due = [transaction for transaction in unmined if transaction.due_at <= clock.now()]
    for transaction in due:
        _push(operator, transaction, kinds)
    if due:
        _fill_gaps(operator, below=due[-1].nonce or 0)


def clear_past_alarms() -> None:
    if not sent_transactions().filter(block_number=None).exists():
        clear_alarms(AlarmCode.FEE_CAP, AlarmCode.NO_GAS_MONEY)
    if not OperatorTransaction.objects.filter(status=TransactionStatus.QUEUED).exclude(problem="").exists():
        clear_alarms(AlarmCode.CALLS_REFUSED)


def prune_transactions() -> bool:
    """Forget old finished transactions. Their hashes stay on the trades and operations that they carried."""
    oldest = OperatorTransaction.objects.order_by("id").values_list("id", flat=True)[:ROUND_SIZE]
    old = OperatorTransaction.objects.filter(pk__in=list(oldest), created_at__lt=clock.now() - KEPT_FOR)
    return old.exclude(status__in=OPEN_STATUSES).delete()[0] > 0


def _follow_spent_nonce(
    operator: Operator, transaction: OperatorTransaction, kinds: Mapping[str, Kind], booked_block: int
) -> None:
    receipt = _find_receipt(operator, _attempts_of(transaction))
    if receipt is None:
        _follow_foreign_nonce(operator, transaction)
        return
    transaction.block_number, transaction.tx_hash = (
        int(receipt["blockNumber"], 16),
        receipt["transactionHash"],
    )
    transaction.gas_used = int(receipt["gasUsed"], 16)
    if transaction.block_number > booked_block:
        transaction.save(update_fields=["block_number", "tx_hash", "gas_used"])
    elif int(receipt["status"], 16) == 1:
        transaction.status, transaction.problem = TransactionStatus.CONFIRMED, ""
        transaction.save(update_fields=["block_number", "tx_hash", "gas_used", "status", "problem"])
    else:
        transaction.reverts += 1
        if transaction.reverts < MAX_REVERTS:
            _start_over(transaction)
        else:
            handle_revert(transaction, "Reverted", kinds)


def _find_receipt(operator: Operator, attempts: Sequence[Attempt]) -> Mapping[str, Any] | None:
    for receipt in operator.node.request_many("eth_getTransactionReceipt", [[a.hash] for a in attempts]):
        if receipt and receipt.get("blockNumber"):
            seen = SeenBlock.objects.filter(number=int(receipt["blockNumber"], 16)).first()
            if seen is None or seen.hash == receipt["blockHash"]:
                return dict(receipt)
    return None


def _follow_foreign_nonce(operator: Operator, transaction: OperatorTransaction) -> None:
    """Believe that someone else spent the nonce only once that is confirmed, and receipts have had time."""
    if transaction.block_number is None or transaction.tx_hash:
        transaction.block_number, transaction.tx_hash = operator.node.head().number, None
        transaction.due_at = next_try()
        transaction.save(update_fields=["block_number", "tx_hash", "due_at"])
    elif transaction.due_at <= clock.now():
        logger.warning("nonce_spent_elsewhere", extra={"transaction": transaction.pk, "nonce": transaction.nonce})
        _start_over(transaction)


def _start_over(transaction: OperatorTransaction) -> None:
    needed = transaction.kind != FILLER.name
    transaction.status = TransactionStatus.QUEUED if needed else TransactionStatus.DROPPED
    transaction.nonce = transaction.block_number = transaction.tx_hash = None
    transaction.problem, transaction.due_at = "", clock.now()
    transaction.save()


def _push(operator: Operator, transaction: OperatorTransaction, kinds: Mapping[str, Kind]) -> None:
    """Broadcast an unmined transaction again, at a higher fee if that is what it lacks."""
    *earlier, attempt = _attempts_of(transaction)
    if classify(attempt.error) is Answer.NEVER_FITS:
        handle_revert(transaction, "ShortOfGas", kinds)
        return
    fees, transaction.problem = None, ""
    if transaction.wants_higher_fee or _is_underpriced(operator, attempt, is_first=not earlier):
        fees = outbid(attempt.fees, operator.market, cap=fee_cap(transaction))
        if fees is None:
            transaction.problem = f"Its fee is at the cap of {fee_cap(transaction) / GWEI:g} gwei."
            raise_alarm(AlarmCode.FEE_CAP, f"A transaction is not being mined. {transaction.problem}")
    with atomic():
        # A reorg may have unmined it.
        transaction.block_number = transaction.tx_hash = None
        transaction.due_at = next_try()
        transaction.save(update_fields=["block_number", "tx_hash", "due_at", "problem"])
        if transaction.wants_higher_fee:
            OperatorTransaction.objects.filter(pk=transaction.pk).update(wants_higher_fee=False)
        if fees:
            attempt = operator.sign(transaction, gas=attempt.gas, fees=fees)
    operator.broadcast(attempt)


def _is_underpriced(operator: Operator, attempt: Attempt, *, is_first: bool) -> bool:
    if attempt.error:
        return classify(attempt.error) is Answer.UNDERPRICED
    waited = (clock.now() - attempt.created_at).total_seconds() >= settings.EXCHANGE_REPLACE_SECONDS
    # Paying more does not help behind a nonce that is itself stuck. On a chain that makes no blocks it is
    # tried once, as one that mines on demand may be waiting for just this.
    passed_over = (is_first or operator.head.number > attempt.head) and attempt.nonce == operator.unspent_nonce
    return waited and (passed_over or attempt.fee_limit < (operator.head.base_fee or 0))


def _fill_gaps(operator: Operator, *, below: int) -> None:
    """Use up each unspent nonce that no transaction of ours stands for."""
    address = operator.key.address
    ours = OperatorTransaction.objects.filter(sender=address, nonce__gte=operator.unspent_nonce)
    taken = set(ours.values_list("nonce", flat=True))
    for nonce in [nonce for nonce in range(operator.unspent_nonce, below) if nonce not in taken][:ROUND_SIZE]:
        nothing = Call(address, b"")
        gas = operator.node.estimate_gas(nothing, sender=address)
        send(operator, FILLER.enqueue(nothing, [nonce]), FILLER, nonce=nonce, gas=gas)


def _attempts_of(transaction: OperatorTransaction) -> list[Attempt]:
    assert transaction.nonce is not None
    return list(transaction.attempts.filter(nonce=transaction.nonce).order_by("id"))
