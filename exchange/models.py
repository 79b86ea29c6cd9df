from enum import StrEnum

from django.db import models
from django.db.models import Q

from exchange.columns import choices_of


class SettlementMode(StrEnum):
    CHAIN = "chain"
    LEDGER = "ledger"


class Deployment(models.Model):
    """What signatures are bound to. There is one row, and it stays the same for the database's life."""

    id = models.SmallIntegerField(primary_key=True, default=1)
    settlement_mode = models.CharField(choices=choices_of(SettlementMode))
    chain_id = models.BigIntegerField()
    domain_name = models.CharField()
    exchange = models.CharField()
    neg_risk_exchange = models.CharField()
    vault_factory = models.CharField()
    vault_implementation = models.CharField()
    collateral = models.CharField()
    conditional_tokens = models.CharField()
    oracle = models.CharField()
    house = models.CharField(help_text="The owner of the vault that receives fees.")
    start_block = models.BigIntegerField(default=0)

    domain_version = "1"

    class Meta:
        constraints = [models.CheckConstraint(name="one_deployment", condition=Q(id=1))]

    def __str__(self) -> str:
        return f"{self.settlement_mode} settlement on chain {self.chain_id}"

    @property
    def on_chain(self) -> bool:
        return self.settlement_mode == SettlementMode.CHAIN


class Event(models.Model):
    """One change, stored once. It has a place in a wallet's stream, in a market's, or in both."""

    kind = models.CharField()
    data = models.JSONField()
    wallet_id = models.BigIntegerField(null=True)
    wallet_seq = models.BigIntegerField(null=True)
    market_id = models.BigIntegerField(null=True)
    market_seq = models.BigIntegerField(null=True)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="event_wallet_stream",
                fields=["wallet_id", "wallet_seq"],
                condition=Q(wallet_id__isnull=False),
            ),
            models.UniqueConstraint(
                name="event_market_stream",
                fields=["market_id", "market_seq"],
                condition=Q(market_id__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return self.kind


class Stream(models.Model):
    """A row that events are numbered by. `seq` is the latest number, and moves only under the row's lock."""

    seq = models.BigIntegerField(default=0, editable=False)

    class Meta:
        abstract = True
