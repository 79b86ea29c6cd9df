from dataclasses import dataclass
from enum import StrEnum
from uuid import UUID

from django.db import models
from django.db.models import Case, F, Q, Value, When
from django.utils.functional import cached_property

from exchange.amounts import UNIT, Micros
from exchange.columns import choices_of
from ledger.accounts import USDC, Asset
from ledger.models import Wallet
from markets.models import Market
from orders.core.fills import MatchKind, Quote
from orders.core.matching import Place
from orders.core.states import CancelReason, OrderStatus, TradeStatus
from orders.core.terms import OrderType, SelfTrade, Side, TimeInForce

LIVE = Q(ended_at__isnull=True)
RESTING = LIVE & Q(arrival__isnull=False)
DELAYED = LIVE & Q(arrival__isnull=True)
REMAINING = F("quantity") - F("settled_qty") - F("pending_qty") - F("failed_qty")
IN_FLIGHT = Q(finished_at__isnull=True)
REBATE_OWED = Q(rebate__gt=0, status=TradeStatus.SETTLED.value, rebate_payment__isnull=True)


class Order(models.Model):
    """A signed order. Its market's lock and its wallet's lock are both held to change it."""

    id = models.UUIDField(primary_key=True)
    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="orders", db_index=False)
    market = models.ForeignKey(Market, models.PROTECT, related_name="orders", db_index=False)
    client_order_id = models.CharField(null=True, db_collation="C")

    # Terms.
    side = models.CharField(choices=choices_of(Side))
    outcome = models.PositiveSmallIntegerField()
    price = models.BigIntegerField()
    quantity = models.BigIntegerField()
    expiry = models.BigIntegerField()
    type = models.CharField(choices=choices_of(OrderType))
    time_in_force = models.CharField(choices=choices_of(TimeInForce))
    post_only = models.BooleanField()
    self_trade = models.CharField(choices=choices_of(SelfTrade))

    # What the contract needs, to check the signature again.
    hash = models.CharField(db_collation="C")
    salt = models.CharField()
    signature = models.CharField()
    maker_amount = models.BigIntegerField()
    taker_amount = models.BigIntegerField()
    fee_rate_bps = models.PositiveSmallIntegerField()

    # Its `Place` in the book, and its turn among equals once it has come to rest.
    book = models.PositiveSmallIntegerField()
    rank = models.IntegerField()
    arrival = models.BigIntegerField(null=True)

    status = models.CharField(choices=choices_of(OrderStatus))
    cancel_reason = models.CharField(choices=choices_of(CancelReason), null=True)
    reject_code = models.CharField(null=True)
    hold = models.BigIntegerField(default=0, help_text="What is locked for the part that has not traded.")
    settled_qty = models.BigIntegerField(default=0)
    pending_qty = models.BigIntegerField(default=0)
    failed_qty = models.BigIntegerField(default=0)
    settled_cash = models.BigIntegerField(default=0)
    pending_cash = models.BigIntegerField(default=0)

    release_at = models.DateTimeField(null=True, help_text="When its betting delay ends.")
    missed_heartbeat = models.BooleanField(default=False, help_text="It may match after its delay, but not rest.")
    created_at = models.DateTimeField()
    updated_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            # A signed order is placed once, but may be rejected any number of times before.
            models.UniqueConstraint(
                F("hash"),
                Case(When(status=OrderStatus.REJECTED.value, then=F("id")), default=Value(UUID(int=0))),
                name="order_placed_once",
            ),
            models.CheckConstraint(
                name="order_within_its_terms",
                condition=Q(
                    settled_qty__gte=0,
                    pending_qty__gte=0,
                    failed_qty__gte=0,
                    quantity__gte=F("settled_qty") + F("pending_qty") + F("failed_qty"),
                    hold__gte=0,
                    hold__lte=F("maker_amount"),
                ),
            ),
            models.CheckConstraint(name="ended_order_holds_nothing", condition=LIVE | Q(hold=0)),
        ]
        # Trading reads only the partial indexes, so ended orders do not slow it down.
        indexes = [
            models.Index(name="order_book", fields=["market", "book", "rank", "arrival"], condition=LIVE),
            models.Index(name="order_open", fields=["wallet", "id"], condition=LIVE),
            models.Index(name="order_expiring", fields=["expiry"], condition=LIVE & Q(expiry__gt=0)),
            models.Index(name="order_delayed", fields=["release_at"], condition=DELAYED),
            models.Index(name="order_history", fields=["wallet", "id"]),
        ]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def is_live(self) -> bool:
        return self.ended_at is None

    @property
    def is_resting(self) -> bool:
        return self.ended_at is None and self.arrival is not None

    @property
    def is_delayed(self) -> bool:
        return self.status == OrderStatus.PENDING

    @property
    def filled_qty(self) -> Micros:
        return self.settled_qty + self.pending_qty

    @property
    def remaining_qty(self) -> Micros:
        return self.quantity - self.settled_qty - self.pending_qty - self.failed_qty

    @cached_property
    def token(self) -> Asset:
        return self.market.token_ids[self.outcome]

    @cached_property
    def held_asset(self) -> Asset:
        return USDC if self.side == Side.BUY else self.token

    @property
    def place(self) -> Place:
        return Place(self.book, self.rank)

    @property
    def quote(self) -> Quote:
        return Quote(self.wallet_id, Side(self.side), self.price, self.quantity, self.remaining_qty, self.hold)


class Role(StrEnum):
    MAKER = "maker"
    TAKER = "taker"


@dataclass(frozen=True, slots=True)
class Party:
    """One side of a trade, in its own outcome and price."""

    role: Role
    order: Order
    price: Micros
    shares: Micros
    cash: Micros
    fee: Micros
    fee_shares: Micros

    @property
    def gives(self) -> tuple[Asset, Micros]:
        return (USDC, self.cash) if self.order.side == Side.BUY else (self.order.token, self.shares)

    @property
    def gets(self) -> tuple[Asset, Micros]:
        """Before the fee."""
        return (self.order.token, self.shares) if self.order.side == Side.BUY else (USDC, self.cash)

    @property
    def pays_in_fees(self) -> Micros:
        """In the asset that it gets."""
        return self.fee_shares if self.order.side == Side.BUY else self.fee


class Trade(models.Model):
    """One fill between two orders, and how its settlement went."""

    id = models.UUIDField(primary_key=True)
    market = models.ForeignKey(Market, models.PROTECT, related_name="trades", db_index=False)
    maker_order = models.ForeignKey(Order, models.PROTECT, related_name="trades_as_maker")
    taker_order = models.ForeignKey(Order, models.PROTECT, related_name="trades_as_taker")
    # Copies of the orders' columns, so that a wallet's trades and a book's tape each page from an index.
    maker_wallet_id = models.BigIntegerField()
    taker_wallet_id = models.BigIntegerField()
    book = models.PositiveSmallIntegerField()
    book_price = models.BigIntegerField(help_text="In a binary market, the price of YES.")

    kind = models.CharField(choices=choices_of(MatchKind))
    quantity = models.BigIntegerField()
    maker_cash = models.BigIntegerField()
    taker_cash = models.BigIntegerField()
    fee = models.BigIntegerField()
    fee_shares = models.BigIntegerField()
    rebate = models.BigIntegerField(help_text="The maker's share of the fee, owed once the trade has settled.")
    rebate_payment = models.UUIDField(null=True, help_text="The operation that pays the rebate.")

    status = models.CharField(choices=choices_of(TradeStatus))
    tx_hash = models.CharField(null=True, db_collation="C")
    block_number = models.BigIntegerField(null=True)
    failure_reason = models.CharField(null=True)
    created_at = models.DateTimeField()
    submitted_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(name="trade_tape", fields=["market", "id"]),
            models.Index(name="trade_maker", fields=["maker_wallet_id", "id"]),
            models.Index(name="trade_taker", fields=["taker_wallet_id", "id"]),
            models.Index(name="trade_in_flight", fields=["id"], condition=IN_FLIGHT),
            models.Index(name="trade_rebate_owed", fields=["maker_wallet_id"], condition=REBATE_OWED),
        ]

    def __str__(self) -> str:
        return str(self.id)

    @cached_property
    def maker(self) -> Party:
        return Party(Role.MAKER, self.maker_order, self.maker_order.price, self.quantity, self.maker_cash, 0, 0)

    @cached_property
    def taker(self) -> Party:
        price = self.maker_order.price if self.kind == MatchKind.NONE else UNIT - self.maker_order.price
        return Party(Role.TAKER, self.taker_order, price, self.quantity, self.taker_cash, self.fee, self.fee_shares)

    def party_of(self, wallet_id: int) -> Party:
        return self.maker if wallet_id == self.maker_wallet_id else self.taker


class Receipt(models.Model):
    """The first answer that a `clientOrderId` got, kept for retries."""

    wallet = models.ForeignKey(Wallet, models.PROTECT, related_name="+", db_index=False)
    client_order_id = models.CharField(db_collation="C")
    answer = models.JSONField()
    replaced = models.JSONField(null=True, help_text="The cancel's answer, if the order replaced another.")
    created_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(name="receipt_once", fields=["wallet", "client_order_id"])]

    def __str__(self) -> str:
        return self.client_order_id
