from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from markets.models import Condition


class Resolution(models.Model):
    """How far a decided condition has got with reporting its result and paying its holders.

    Holders are paid in passes. A pass goes through the tokens in turn, and each token's holders by wallet id.
    """

    condition = models.OneToOneField(Condition, models.PROTECT, primary_key=True, related_name="resolution")
    reported_at = models.DateTimeField(null=True)
    reported_numerators = ArrayField(models.CharField(), null=True, help_text="As the chain has them.")
    tx_hash = models.CharField(null=True, help_text="The report's transaction.")

    due_at = models.DateTimeField(null=True, help_text="When it is next worked on. Empty once all are paid.")
    next_token = models.PositiveSmallIntegerField(default=0)
    last_wallet_id = models.BigIntegerField(default=0)
    passes = models.PositiveIntegerField(default=0, help_text="How many have ended with a holder unpaid.")

    positions_paid = models.BigIntegerField(default=0)
    cash_paid = models.DecimalField(max_digits=78, decimal_places=0, default=0)
    paid_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(name="resolution_due", fields=["due_at"], condition=Q(due_at__isnull=False))]

    def __str__(self) -> str:
        return f"resolution of condition {self.condition_id}"
