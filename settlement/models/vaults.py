from django.db import models
from django.db.models import Q

from ledger.models import Wallet


class VaultState(models.Model):
    """What is known of a wallet's vault."""

    wallet = models.OneToOneField(Wallet, models.CASCADE, primary_key=True, related_name="vault_state")
    looked_up = models.BooleanField(default=False, help_text="Funds sent before it was seen were looked for.")
    wanted = models.BooleanField(default=False, help_text="Funds wait at its address, so it must be deployed.")
    deployed_block = models.BigIntegerField(null=True)
    exit_opens_at = models.DateTimeField(null=True, help_text="When the owner's notice to leave runs out.")

    class Meta:
        indexes = [
            models.Index(name="vault_wanted", fields=["wallet"], condition=Q(wanted=True)),
            models.Index(name="vault_leaving", fields=["wallet"], condition=Q(exit_opens_at__isnull=False)),
        ]

    def __str__(self) -> str:
        return f"vault of wallet {self.wallet_id}"


class ParkedShares(models.Model):
    """Shares sent to an address that is no vault yet. They are credited if it becomes one."""

    address = models.CharField(db_index=True, db_collation="C")
    asset = models.CharField()
    amount = models.DecimalField(max_digits=78, decimal_places=0)
    reference = models.CharField()
    block_number = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(name="parked_once", fields=["reference", "asset"])]

    def __str__(self) -> str:
        return f"{self.asset} at {self.address}"


class Unbooked(models.Model):
    """What a vault holds beyond its ledger balance: on chain = ledger + these amounts.

    Below zero it is a debt: funds left while the ledger had them on hold, and are taken as they come free.
    Above zero it is a deposit too large for a balance.
    """

    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="unbooked")
    asset = models.CharField()
    amount = models.DecimalField(max_digits=78, decimal_places=0)
    cause = models.CharField()
    reference = models.CharField()

    class Meta:
        constraints = [models.UniqueConstraint(name="unbooked_once", fields=["reference", "cause", "asset"])]
        indexes = [models.Index(name="unbooked_debts", fields=["id"], condition=Q(amount__lt=0))]

    def __str__(self) -> str:
        return f"{self.asset} of wallet {self.wallet_id}"
