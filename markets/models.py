from datetime import datetime

from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Q
from django.db.models.functions import Upper

from exchange.columns import choices_of
from exchange.deployment import current_deployment
from exchange.evm import Address
from exchange.models import Stream
from ledger.models import Wallet
from markets.states import MarketStatus, TradingMode
from markets.tokens import partition

# The exchange's own events are numbered like those of a market with this id.
PLATFORM_ID = 0


class Platform(Stream):
    """The state of the exchange as a whole. Without a row, trading is normal."""

    id = models.SmallIntegerField(primary_key=True, default=PLATFORM_ID)
    trading_mode = models.CharField(choices=choices_of(TradingMode), default=TradingMode.NORMAL.value)

    class Meta:
        constraints = [models.CheckConstraint(name="one_platform", condition=Q(id=PLATFORM_ID))]

    def __str__(self) -> str:
        return self.trading_mode


class MarketEvent(models.Model):
    """Something that happens in the world, such as a match or an election. It groups markets."""

    slug = models.CharField(max_length=64)
    title = models.CharField(max_length=300)
    neg_risk = models.BooleanField(default=False, help_text="Exactly one of its markets will resolve to YES.")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name = "event"
        constraints = [models.UniqueConstraint(Upper("slug"), name="event_slug")]

    def __str__(self) -> str:
        return self.slug


class Condition(models.Model):
    """A question with some outcome slots, as ConditionalTokens knows it."""

    hash = models.CharField(unique=True, db_collation="C")
    question_id = models.CharField()
    slot_count = models.PositiveSmallIntegerField()
    payout_numerators = ArrayField(models.PositiveIntegerField(), null=True, help_text="One for each slot.")
    resolved_at = models.DateTimeField(null=True, db_index=True)

    def __str__(self) -> str:
        return self.hash


class Market(Stream):
    """A partition of a condition's slots into outcomes. This row's lock serialises its matching."""

    symbol = models.CharField(max_length=64)
    title = models.CharField(max_length=300)
    status = models.CharField(choices=choices_of(MarketStatus), default=MarketStatus.DRAFT.value)
    event = models.ForeignKey(MarketEvent, models.PROTECT, null=True, blank=True, related_name="markets")
    condition = models.ForeignKey(Condition, models.PROTECT, related_name="markets")
    yes_slot = models.PositiveSmallIntegerField(null=True, help_text="Set only in a neg-risk event.")
    outcome_labels = ArrayField(models.CharField(max_length=100))
    token_ids = ArrayField(models.TextField())
    registered = models.BooleanField(default=False, help_text="Its tokens can be settled, so it may open.")
    fee_account = models.OneToOneField(Wallet, models.PROTECT, related_name="fee_market")

    fee_taker_bps = models.PositiveSmallIntegerField()
    maker_rebate_bps = models.PositiveSmallIntegerField()
    tick_size = models.BigIntegerField()
    min_size = models.BigIntegerField()
    max_position = models.BigIntegerField(null=True)
    delay_seconds = models.PositiveSmallIntegerField()

    arrivals = models.BigIntegerField(default=0, help_text="How many orders have come to rest here.")
    last_prices = ArrayField(models.BigIntegerField(null=True), help_text="One for each outcome.")
    opens_at = models.DateTimeField(null=True, blank=True)
    closes_at = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)

    # Annotated by `lock_markets`.
    trading_mode: str

    class Meta:
        constraints = [models.UniqueConstraint(Upper("symbol"), name="market_symbol")]
        indexes = [
            GinIndex(name="market_tokens", fields=["token_ids"], fastupdate=False),
            models.Index(name="market_status", fields=["status", "closes_at"]),
        ]

    def __str__(self) -> str:
        return self.symbol

    @property
    def is_binary(self) -> bool:
        return len(self.token_ids) == 2

    @property
    def neg_risk(self) -> bool:
        return self.yes_slot is not None

    @property
    def exchange_address(self) -> Address:
        deployment = current_deployment()
        return deployment.neg_risk_exchange if self.neg_risk else deployment.exchange

    @property
    def index_sets(self) -> list[int]:
        return partition(self.condition.slot_count, self.yes_slot)

    @property
    def payout_numerators(self) -> list[int] | None:
        """Once decided, one for each outcome: a share pays its numerator divided by their sum."""
        slots = self.condition.payout_numerators
        if slots is None:
            return None
        return [sum(n for slot, n in enumerate(slots) if index_set >> slot & 1) for index_set in self.index_sets]

    def is_past_closing(self, now: datetime) -> bool:
        return self.closes_at is not None and self.closes_at <= now
