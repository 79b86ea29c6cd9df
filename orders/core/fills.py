"""The arithmetic of one fill. The exchange contract checks and computes the same numbers."""

from dataclasses import dataclass
from enum import StrEnum

from exchange.amounts import ALL_BPS, UNIT, Bps, Micros
from orders.core.terms import Side

# A remainder of one part in this many, or less, counts as filled.
TOLERANCE_PARTS = 100_000


class MatchKind(StrEnum):
    NONE = "NONE"  # A buy and a sell of one token.
    MINT = "MINT"  # Two buys pay for a new set of shares.
    BURN = "BURN"  # Two sells give up a set.


@dataclass(frozen=True, slots=True)
class Quote:
    """What matching needs to know of an order."""

    wallet_id: int
    side: Side
    price: Micros
    quantity: Micros
    remaining: Micros
    # For a buy, the cash that it may still spend.
    hold: Micros


@dataclass(frozen=True, slots=True)
class Fill:
    kind: MatchKind
    quantity: Micros
    maker_cash: Micros
    taker_cash: Micros


@dataclass(frozen=True, slots=True)
class Fee:
    # In USDC. A seller pays this; for a buyer it is what the shares below are worth.
    cash: Micros
    shares: Micros


def largest_fill(taker: Quote, maker: Quote) -> Fill:
    """The most that two crossing orders can trade, at the maker's price, within what each signed."""
    size = min(taker_capacity(taker, maker), maker_capacity(maker))
    maker_cash = maker.price * size // UNIT
    if taker.side != maker.side:
        return Fill(MatchKind.NONE, size, maker_cash, maker_cash)
    return Fill(MatchKind.MINT if taker.side == Side.BUY else MatchKind.BURN, size, maker_cash, size - maker_cash)


def maker_capacity(maker: Quote) -> Micros:
    """How many shares a resting order can still trade. Rounding can leave a buyer short of cash for the last."""
    if maker.side == Side.SELL:
        return maker.remaining
    return min(maker.remaining, _affordable(maker.hold, maker.price))


def taker_capacity(taker: Quote, maker: Quote) -> Micros:
    if taker.side == Side.SELL:
        return taker.remaining
    if maker.side == Side.SELL:
        return min(taker.remaining, _affordable(taker.hold, maker.price))
    # In a mint the taker pays the rest of each set, so its cash is rounded up.
    return min(taker.remaining, taker.hold * UNIT // (UNIT - maker.price))


def _affordable(cash: Micros, price: Micros) -> Micros:
    """The most shares whose cost, rounded down, is within `cash`."""
    return ((cash + 1) * UNIT - 1) // price


def taker_fee(fill: Fill, side: Side, rate: Bps) -> Fee:
    """rate * p * (1 - p) * size, paid out of what the taker receives."""
    size, cash = fill.quantity, fill.taker_cash
    return Fee(
        cash=rate * cash * (size - cash) // (ALL_BPS * size),
        shares=rate * (size - cash) // ALL_BPS if side == Side.BUY else 0,
    )


def counts_as_filled(quantity: Micros, remaining: Micros) -> bool:
    return remaining * TOLERANCE_PARTS <= quantity
