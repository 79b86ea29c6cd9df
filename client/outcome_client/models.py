"""The API's answers, under snake_case names. Fields that a newer exchange adds are ignored."""

from datetime import datetime
from decimal import Decimal
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

Side: TypeAlias = Literal["buy", "sell"]


class Model(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, frozen=True, defer_build=True)


class Contracts(Model):
    chain_id: int
    domain_name: str
    domain_version: str
    exchange: str
    neg_risk_exchange: str
    vault_factory: str
    collateral: str
    conditional_tokens: str


class PlatformStatus(Model):
    settlement_mode: str
    trading_mode: str
    ws_url: str
    server_time: datetime


class Market(Model):
    symbol: str
    title: str
    status: str
    event_id: str | None
    condition_id: str
    outcome_labels: list[str]
    token_ids: list[str]
    # The slots of the condition that each outcome covers, as a bit set.
    partition: list[int]
    yes_token_id: str | None
    no_token_id: str | None
    neg_risk_eligible: bool
    exchange_address: str
    fee_taker_bps: int
    maker_rebate_bps: int
    tick_size: Decimal
    min_size: Decimal
    max_position: Decimal | None
    delay_seconds: int
    opens_at: datetime | None
    closes_at: datetime | None
    resolved_at: datetime | None
    payout_numerators: list[int] | None

    def outcome_index(self, outcome: int | str) -> int:
        """An outcome is named by its index, or by its label in any case."""
        count = len(self.outcome_labels)
        if isinstance(outcome, str):
            labels = [label.casefold() for label in self.outcome_labels]
            for names in (labels, [str(index) for index in range(count)]):
                if outcome.strip().casefold() in names:
                    return names.index(outcome.strip().casefold())
        # True would be outcome 1, which is "No".
        elif not isinstance(outcome, bool) and outcome in range(count):
            return int(outcome)
        raise ValueError(f"{self.symbol} has the outcomes {self.outcome_labels}; {outcome!r} is not one.")


class Event(Model):
    id: str
    title: str
    neg_risk: bool
    markets: list[Market]


class Level(Model):
    price: Decimal
    quantity: Decimal
    count: int


class OrderBook(Model):
    """Each side is best first."""

    market_id: str
    outcome: int
    bids: list[Level]
    asks: list[Level]
    seq: int
    hash: str
    ts: int


class PublicTrade(Model):
    id: str
    market_id: str
    outcome: int
    token_id: str
    side: Side
    price: Decimal
    quantity: Decimal
    match_type: str
    status: str
    tx_hash: str | None
    created_at: datetime


class Candle(Model):
    time: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    trades: int


class Order(Model):
    id: str
    order_hash: str
    client_order_id: str | None
    user_wallet: str
    vault: str
    market_id: str
    side: Side
    outcome: int
    price: Decimal
    quantity: Decimal
    filled_qty: Decimal
    remaining_qty: Decimal
    settled_qty: Decimal
    pending_qty: Decimal
    failed_qty: Decimal
    type: str
    time_in_force: str
    post_only: bool
    expiry: int
    status: str
    cancel_reason: str | None
    reject_code: str | None
    created_at: datetime
    updated_at: datetime


class Trade(Model):
    """A fill, from the wallet's own side."""

    id: str
    order_id: str
    user_wallet: str
    market_id: str
    outcome: int
    side: Side
    role: str
    price: Decimal
    quantity: Decimal
    fee: Decimal
    fee_shares: Decimal
    adjustment: Decimal
    status: str
    tx_hash: str | None
    failure_reason: str | None
    created_at: datetime
    settled_at: datetime | None


class TimelineEvent(Model):
    type: str
    at: datetime
    trade_id: str | None
    quantity: Decimal | None
    tx_hash: str | None
    reason: str | None


class Placement(Model):
    """An accepted order as it stood after matching. If `replayed`, an earlier request placed it."""

    order_id: str
    order_hash: str
    client_order_id: str
    status: str
    filled_qty: Decimal
    remaining_qty: Decimal
    trades: list[Trade]
    cancel_reason: str | None = None
    replayed: bool = False


class PendingFill(Model):
    order_id: str
    trade_id: str
    quantity: Decimal


class Cancellation(Model):
    order_id: str
    status: str
    order_status: str | None = None
    filled_qty: Decimal | None = None
    remaining_qty: Decimal | None = None
    pending_fills: list[PendingFill] = Field(default_factory=list)

    @property
    def is_cancelled(self) -> bool:
        """Whether the order now stands cancelled, by this request or by an earlier one."""
        return "CANCELLED" in (self.status, self.order_status)


class Cancellations(Model):
    cancelled: list[str]
    not_cancelled: dict[str, str]
    pending_fills: list[PendingFill]


class Replacement(Model):
    cancelled: Cancellation
    placed: Placement


class Vault(Model):
    wallet_address: str
    vault_address: str
    deployed: bool


class Balance(Model):
    """USDC. `seq` is the wallet's stream position at the moment of reading."""

    available: Decimal
    locked: Decimal
    unsettled: Decimal
    seq: int


class Position(Model):
    market_id: str
    outcome: int
    token_id: str
    quantity: Decimal
    available_quantity: Decimal
    encumbered_quantity: Decimal
    unsettled_quantity: Decimal
    avg_cost: Decimal
    current_price: Decimal | None
    realized_pnl: Decimal
    unrealized_pnl: Decimal | None


class BalanceEvent(Model):
    id: str
    cause: str
    reference: str
    asset: str
    delta_available: Decimal
    delta_locked: Decimal
    created_at: datetime


class FeeEntry(Model):
    id: str
    trade_id: str
    type: str
    amount: Decimal
    token: str
    role: str
    created_at: datetime


class VaultOperation(Model):
    """A withdrawal, split, merge or convert."""

    id: str
    digest: str
    type: str
    status: str
    user_wallet: str
    amount: Decimal
    destination: str | None
    market_id: str | None
    salt: int
    expiry: int
    tx_hash: str | None
    failure_reason: str | None
    created_at: datetime
    finished_at: datetime | None
