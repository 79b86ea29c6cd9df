from enum import StrEnum

from django.db import models
from django.db.models import Func, Q

from exchange.columns import choices_of
from ledger.models import Wallet
from markets.models import Market

UNFINISHED = Q(finished_at__isnull=True)
# The column's own collation knows only ASCII's capitals.
REFERENCE_IN_CAPITALS = Func("reference", template='upper(%(expressions)s COLLATE "default")')


class OperationKind(StrEnum):
    WITHDRAWAL = "withdrawal"
    SPLIT = "split"
    MERGE = "merge"
    CONVERT = "convert"
    # From the house's vault to a maker's. It alone needs no signature.
    REBATE = "rebate"


class OperationStatus(StrEnum):
    PENDING = "PENDING"
    SUBMITTED = "SUBMITTED"
    CONFIRMED = "CONFIRMED"
    FAILED = "FAILED"


class VaultOperation(models.Model):
    """Something other than a trade that spends from a vault. What it spends is on hold until it finishes.

    Its wallet's lock is held to finish it.
    """

    id = models.UUIDField(primary_key=True)
    kind = models.CharField(choices=choices_of(OperationKind))
    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="operations", db_index=False)
    amount = models.BigIntegerField()
    destination = models.CharField(null=True, help_text="Where a withdrawal goes.")
    market = models.ForeignKey(Market, models.PROTECT, null=True, related_name="operations", db_index=False)
    recipient = models.ForeignKey(
        Wallet, models.PROTECT, null=True, related_name="rebates", db_index=False, help_text="A rebate's maker."
    )

    digest = models.CharField(db_collation="C", help_text="What the contract decides once.")
    salt = models.CharField(blank=True)
    deadline = models.BigIntegerField(default=0)
    signature = models.CharField(blank=True)

    status = models.CharField(choices=choices_of(OperationStatus), default=OperationStatus.PENDING.value)
    tx_hash = models.CharField(null=True, db_collation="C")
    failure_reason = models.CharField(null=True)
    note = models.CharField(blank=True, help_text="In ledger mode, how ops pay the withdrawal out.")
    created_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="operation_once", fields=["digest"]),
            models.CheckConstraint(name="operation_positive", condition=Q(amount__gt=0)),
        ]
        indexes = [
            models.Index(name="operation_history", fields=["wallet", "id"]),
            models.Index(name="operation_unfinished", fields=["wallet", "id"], condition=UNFINISHED),
            models.Index(
                name="operation_failed_rebate",
                fields=["finished_at"],
                condition=Q(kind=OperationKind.REBATE.value, status=OperationStatus.FAILED.value),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


class SpentDigest(models.Model):
    """A digest that the chain decided with no operation of ours behind it, as after restoring a backup.

    The contract would pass over it in silence, so a hold that was taken for it would never end.
    """

    digest = models.CharField(primary_key=True, db_collation="C")

    def __str__(self) -> str:
        return self.digest


class Adjustment(models.Model):
    """In ledger mode, money that ops took in or paid out by other means."""

    reference = models.CharField(unique=True, db_collation="C")
    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="adjustments")
    amount = models.BigIntegerField(help_text="Below zero for a debit.")
    reason = models.CharField()
    created_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(REFERENCE_IN_CAPITALS, name="adjustment_in_any_case")]

    def __str__(self) -> str:
        return self.reference
