import pgtrigger
from django.db import models
from django.db.models import F, Q

from exchange.amounts import Micros
from exchange.columns import choices_of
from exchange.models import Stream
from ledger.accounts import WALLET_ACCOUNT_KINDS, AccountKind, CauseKind


class Wallet(Stream):
    """An owner of balances. This row's lock guards them."""

    address = models.CharField(unique=True, db_collation="C")
    vault = models.CharField(unique=True, db_collation="C")
    vault_deployed = models.BooleanField(default=False)
    is_fee_account = models.BooleanField(
        default=False, help_text="Holds one market's fees until they are collected for the house."
    )
    banned = models.BooleanField(default=False)
    kyc_verified = models.BooleanField("KYC verified", default=False)
    exiting = models.BooleanField(default=False, help_text="The owner has given notice to leave the vault.")
    live_orders = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.address


class Balance(models.Model):
    """What a wallet has of one asset: a cache of its transfers, written only by `ledger.journal`."""

    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="balances", db_index=False)
    asset = models.CharField(db_collation="C")
    available = models.BigIntegerField(default=0)
    locked = models.BigIntegerField(default=0)
    unsettled = models.BigIntegerField(default=0, help_text="What trades in flight will bring.")
    cost = models.BigIntegerField(default=0, help_text="What the shares now held were bought for.")
    realized_pnl = models.BigIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="balance_per_asset", fields=["wallet", "asset"]),
            models.CheckConstraint(
                name="balance_not_negative", condition=Q(available__gte=0, locked__gte=0, unsettled__gte=0)
            ),
        ]
        indexes = [models.Index(name="balance_holders", fields=["asset", "wallet"])]

    def __str__(self) -> str:
        return f"{self.asset} of wallet {self.wallet_id}"

    @property
    def total(self) -> Micros:
        return self.available + self.locked


class Transfer(models.Model):
    """One amount of one asset, moved from one account to another. Never changed and never removed."""

    cause = models.CharField(choices=choices_of(CauseKind), db_collation="C")
    reference = models.CharField(db_collation="C")
    part = models.CharField(blank=True, db_collation="C")
    asset = models.CharField(db_collation="C")
    amount = models.BigIntegerField()
    source_kind = models.CharField(choices=choices_of(AccountKind))
    source_id = models.BigIntegerField()
    target_kind = models.CharField(choices=choices_of(AccountKind))
    target_id = models.BigIntegerField()
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(name="transfer_cause_once", fields=["reference", "cause", "part"]),
            models.CheckConstraint(name="transfer_positive", condition=Q(amount__gt=0)),
            models.CheckConstraint(
                name="transfer_moves", condition=~Q(source_kind=F("target_kind"), source_id=F("target_id"))
            ),
        ]
        indexes = [
            models.Index(
                name=f"transfer_{end}",
                fields=[f"{end}_id", "id"],
                condition=Q(**{f"{end}_kind__in": [kind.value for kind in WALLET_ACCOUNT_KINDS]}),
            )
            for end in ("source", "target")
        ]
        triggers = [
            pgtrigger.Trigger(
                name="append_only",
                when=pgtrigger.Before,
                operation=pgtrigger.Update | pgtrigger.Delete | pgtrigger.Truncate,
                level=pgtrigger.Statement,
                func="RAISE EXCEPTION 'A transfer is never changed or removed';",
            )
        ]

    def __str__(self) -> str:
        return f"{self.cause} {self.reference}"
