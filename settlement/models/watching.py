from django.db import models
from django.db.models import Q


class Cursor(models.Model):
    """How far the ledger has followed the chain. There is one row."""

    id = models.SmallIntegerField(primary_key=True, default=1)
    number = models.BigIntegerField(help_text="The last block whose logs are booked.")
    hash = models.CharField()
    head = models.BigIntegerField(help_text="The newest block that the watcher has heard of.")
    target = models.BigIntegerField(help_text="The newest block that is deep enough to book.")
    checked_at = models.DateTimeField(help_text="When the watcher last heard from the chain.")
    behind_since = models.DateTimeField(null=True, help_text="Since when the chain is shorter than `number`.")
    halted = models.CharField(blank=True, help_text="Why the chain and the ledger cannot be trusted to agree.")
    mode_before_halt = models.CharField(blank=True, help_text="The trading mode to go back to.")
    operator_wei = models.DecimalField(max_digits=78, decimal_places=0, null=True)

    class Meta:
        constraints = [models.CheckConstraint(name="one_cursor", condition=Q(id=1))]

    def __str__(self) -> str:
        return f"block {self.number}"

    @property
    def lag(self) -> int:
        return max(self.target - self.number, 0)


class SeenBlock(models.Model):
    """The hashes of recently booked blocks, which show where a chain has forked."""

    number = models.BigIntegerField(primary_key=True)
    hash = models.CharField()

    def __str__(self) -> str:
        return f"block {self.number}"


class RegisteredToken(models.Model):
    """An outcome token that its exchange contract is confirmed to know."""

    asset = models.CharField(primary_key=True, db_collation="C")

    def __str__(self) -> str:
        return self.asset
