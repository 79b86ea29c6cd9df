from enum import StrEnum

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from exchange.columns import choices_of
from settlement.chain.fees import Fees
from settlement.contracts.calls import Call


class TransactionStatus(StrEnum):
    QUEUED = "queued"
    # It has a nonce and signed bytes, and is not yet mined at the watcher's depth.
    SENT = "sent"
    CONFIRMED = "confirmed"
    # It will not be sent again: it reverts, or is no longer needed.
    DROPPED = "dropped"


OPEN_STATUSES = (TransactionStatus.QUEUED.value, TransactionStatus.SENT.value)


class OperatorTransaction(models.Model):
    """A call that the operator must get mined, under whatever nonce and fee that takes."""

    kind = models.CharField()
    subjects = ArrayField(models.CharField(), default=list, help_text="What it is for, such as trade ids.")
    to = models.CharField()
    data = models.BinaryField()
    gas = models.BigIntegerField(null=True, help_text="Without it, the node is asked for an estimate.")
    status = models.CharField(choices=choices_of(TransactionStatus), default=TransactionStatus.QUEUED)
    sender = models.CharField(null=True)
    nonce = models.BigIntegerField(null=True)
    block_number = models.BigIntegerField(null=True, help_text="Where its nonce was seen spent.")
    tx_hash = models.CharField(null=True, help_text="The attempt that was mined.")
    gas_used = models.BigIntegerField(null=True)
    reverts = models.SmallIntegerField(default=0, help_text="How often it was mined and reverted.")
    problem = models.CharField(blank=True, help_text="Why it waits, or why it was dropped.")
    fee_cap = models.BigIntegerField(null=True, help_text="In wei. Set by ops, in place of the usual cap.")
    wants_higher_fee = models.BooleanField(default=False)
    due_at = models.DateTimeField(help_text="When it is next tried, or broadcast again.")
    created_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(name="one_call_per_nonce", fields=["sender", "nonce"])]
        indexes = [
            models.Index(name="transaction_open", fields=["status", "id"], condition=Q(status__in=OPEN_STATUSES)),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.pk}"

    @property
    def call(self) -> Call:
        return Call(self.to, bytes(self.data))


class Attempt(models.Model):
    """One signing of a transaction, stored before it is broadcast. Any of them may be the one that is mined."""

    transaction = models.ForeignKey(OperatorTransaction, models.CASCADE, related_name="attempts")
    hash = models.CharField(db_index=True, db_collation="C")
    raw = models.BinaryField()
    nonce = models.BigIntegerField()
    gas = models.BigIntegerField()
    fee_limit = models.BigIntegerField(help_text="In wei for each unit of gas.")
    tip = models.BigIntegerField(null=True)
    head = models.BigIntegerField(help_text="The newest block when it was signed.")
    error = models.CharField(blank=True, help_text="The node's refusal of the last broadcast.")
    created_at = models.DateTimeField()
    broadcast_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.hash

    @property
    def fees(self) -> Fees:
        return Fees(self.fee_limit, self.tip)
