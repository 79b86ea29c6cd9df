from enum import StrEnum

from django.contrib.postgres.fields import ArrayField
from django.db import models

from exchange.columns import choices_of
from ledger.models import Wallet


class Scope(StrEnum):
    ORDERS_WRITE = "orders:write"
    ORDERS_READ = "orders:read"
    PORTFOLIO_READ = "portfolio:read"
    VAULT_WRITE = "vault:write"


class KeyEnvironment(StrEnum):
    LIVE = "live"
    TEST = "test"


class Partner(models.Model):
    name = models.CharField(max_length=100, unique=True)
    suspended = models.BooleanField(default=False, help_text="None of its keys works meanwhile.")
    rate_multiplier = models.PositiveIntegerField(default=1)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name


class ApiKey(models.Model):
    key_id = models.CharField(unique=True, db_collation="C")
    environment = models.CharField(choices=choices_of(KeyEnvironment))
    secret_hash = models.CharField()
    partner = models.ForeignKey(Partner, models.PROTECT, related_name="keys")
    wallet = models.ForeignKey(
        Wallet,
        models.PROTECT,
        null=True,
        related_name="keys",
        help_text="The one wallet that it acts as. Without one, each request names its wallet.",
    )
    scopes = ArrayField(models.CharField(choices=choices_of(Scope)))
    allowlist = ArrayField(models.CharField(), default=list, help_text="Networks. Empty allows every address.")
    suspended = models.BooleanField(default=False)
    expires_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)
    last_used_at = models.DateTimeField(null=True)
    created_at = models.DateTimeField(auto_now_add=True)

    # Annotated by `find_keys`.
    partner_suspended: bool
    rate_multiplier: int
    wallet_address: str | None

    class Meta:
        verbose_name = "API key"

    def __str__(self) -> str:
        return self.key_id


class WalletLink(models.Model):
    """A partner may act for a wallet. Once a wallet has a link, partners without one may not."""

    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="links", db_index=False)
    partner = models.ForeignKey(Partner, models.PROTECT, related_name="links")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="link_once", fields=["wallet", "partner"])]

    def __str__(self) -> str:
        return f"{self.wallet} with {self.partner}"


class Heartbeat(models.Model):
    """A partner's promise to be heard from again. If it lapses, the wallet's orders are cancelled."""

    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="heartbeats", db_index=False)
    partner = models.ForeignKey(Partner, models.PROTECT, related_name="heartbeats")
    expires_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="heartbeat_once", fields=["wallet", "partner"])]

    def __str__(self) -> str:
        return f"{self.wallet} until {self.expires_at}"
