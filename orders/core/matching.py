"""Matching one incoming order against a book, by price and then by time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from exchange.amounts import UNIT, Micros
from orders.core.fills import Fill, Quote, counts_as_filled, largest_fill, maker_capacity, taker_capacity
from orders.core.states import CancelReason, Ending, OrderStatus
from orders.core.terms import SelfTrade, Side, TimeInForce

MAX_MAKERS = 500

T = TypeVar("T")


class Place(NamedTuple):
    """Where an order stands. A binary market has one book, priced in YES; other markets one for each outcome.

    `rank` is an ask's price, or minus a bid's. So on either side, a lower rank is a better offer.
    """

    book: int
    rank: int

    @property
    def crossed_ranks(self) -> tuple[int, int]:
        """The best and the worst rank on the other side that an order here would trade with."""
        return (1 if self.rank < 0 else -UNIT), -self.rank


def place_in_book(*, binary: bool, outcome: int, side: Side, price: Micros) -> Place:
    bid = side == Side.BUY
    if binary and outcome == 1:
        return Place(0, UNIT - price if bid else price - UNIT)
    return Place(outcome, -price if bid else price)


@dataclass(frozen=True, slots=True)
class Step(Generic[T]):
    """What happens to one resting order. It has no fill if it is only cancelled as a self-trade."""

    maker: T
    fill: Fill | None
    ending: Ending | None


@dataclass(frozen=True, slots=True)
class Match(Generic[T]):
    steps: list[Step[T]]
    # None if the incoming order rests.
    ending: Ending | None

    @property
    def takes(self) -> bool:
        return any(step.fill for step in self.steps)


def match(
    taker: Quote,
    crossing: Iterable[tuple[T, Quote]],
    *,
    time_in_force: TimeInForce,
    self_trade: SelfTrade,
    min_size: Micros,
) -> Match[T]:
    """Decide what `taker` does to the orders that it crosses, which come best first."""
    steps: list[Step[T]] = []
    fills = 0
    stopped: Ending | None = None
    for maker, quote in crossing:
        if fills == MAX_MAKERS:
            stopped = CancelReason.IOC
        elif quote.wallet_id != taker.wallet_id:
            fill = largest_fill(taker, quote)
            taker_spent = fill.quantity == taker_capacity(taker, quote)
            if fill.quantity:
                fills += 1
                maker_spent = fill.quantity == maker_capacity(quote)
                steps.append(
                    Step(
                        maker,
                        fill,
                        _ending(_after(quote, fill.quantity, fill.maker_cash), min_size, maker_spent),
                    )
                )
                taker = _after(taker, fill.quantity, fill.taker_cash)
            if taker_spent or counts_as_filled(taker.quantity, taker.remaining):
                stopped = _ending(taker, min_size, spent=True)
        elif self_trade == SelfTrade.CANCEL_RESTING:
            steps.append(Step(maker, None, CancelReason.SELF_TRADE))
        else:
            stopped = CancelReason.SELF_TRADE
        if stopped:
            break

    if time_in_force == TimeInForce.FOK and stopped != OrderStatus.FILLED:
        return Match([], CancelReason.FOK)
    if time_in_force == TimeInForce.IOC and stopped in (None, CancelReason.DUST):
        return Match(steps, CancelReason.IOC)
    return Match(steps, stopped or (_ending(taker, min_size, spent=False) if fills else None))


def _after(quote: Quote, shares: Micros, cash: Micros) -> Quote:
    given = cash if quote.side == Side.BUY else shares
    return Quote(quote.wallet_id, quote.side, quote.price, quote.quantity, quote.remaining - shares, quote.hold - given)


def _ending(quote: Quote, min_size: Micros, spent: bool) -> Ending | None:
    """How an order leaves the book after a fill, if it does. One that is `spent` can trade no more."""
    if counts_as_filled(quote.quantity, quote.remaining):
        return OrderStatus.FILLED
    return CancelReason.DUST if spent or quote.remaining < min_size else None
