"""What a trader asks for."""

from dataclasses import dataclass
from enum import StrEnum

from exchange.amounts import UNIT, Bps, Micros, ceil_div
from exchange.errors import InvalidInput
from exchange.evm import Hash


class Side(StrEnum):
    BUY = "buy"
    SELL = "sell"


class OrderType(StrEnum):
    LIMIT = "limit"
    MARKET = "market"


class TimeInForce(StrEnum):
    GTC = "gtc"
    IOC = "ioc"
    FOK = "fok"


class SelfTrade(StrEnum):
    CANCEL_RESTING = "cancel_resting"
    CANCEL_INCOMING = "cancel_incoming"


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    side: Side
    outcome: int
    price: Micros
    quantity: Micros
    # Unix seconds; 0 is never.
    expiry: int = 0
    type: OrderType = OrderType.LIMIT
    time_in_force: TimeInForce = TimeInForce.GTC
    post_only: bool = False
    self_trade: SelfTrade = SelfTrade.CANCEL_RESTING

    def __post_init__(self) -> None:
        rests = self.time_in_force == TimeInForce.GTC
        if self.type == OrderType.MARKET and rests:
            raise InvalidInput("invalid_tif", "A market order cannot rest. Use ioc or fok, or a limit order.")
        if self.post_only and not rests:
            raise InvalidInput("invalid_tif", "A post-only order must be able to rest. Use a gtc limit order.")


@dataclass(frozen=True, slots=True, kw_only=True)
class SignedOrder:
    """Terms whose signature has been checked, with what else it covers."""

    market_id: int
    market_is_binary: bool
    terms: Terms
    hash: Hash
    salt: int
    signature: str
    maker_amount: Micros
    taker_amount: Micros
    fee_rate_bps: Bps


def signed_amounts(side: Side, price: Micros, quantity: Micros) -> tuple[Micros, Micros]:
    """What the order gives and what it gets: its `makerAmount` and `takerAmount`."""
    if side == Side.BUY:
        return ceil_div(price * quantity, UNIT), quantity
    return quantity, price * quantity // UNIT
