"""How events reach the ledger."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Generic, TypeVar

from ledger.wallets import lock_wallets
from markets.selectors import lock_markets
from settlement.contracts.events import ChainEvent

Booked = TypeVar("Booked", bound=ChainEvent)


@dataclass
class Locks:
    """Ids."""

    markets: set[int] = field(default_factory=set)
    wallets: set[int] = field(default_factory=set)


class Bookkeeper(Generic[Booked]):
    """Booking some types of event. Each type has one bookkeeper, and `settlement.plugins` lists them all.

    After a deep reorg is recovered from, an event can come a second time, or contradict an earlier one.
    `book` passes over those. It must not raise for anything that the chain can say, or the watcher stops.
    """

    events: tuple[type[Booked], ...]

    def locks(self, events: Sequence[Booked]) -> Locks:
        """All that `book` will lock for these events. Called first, before any of them is booked."""
        raise NotImplementedError

    def book(self, events: Sequence[Booked]) -> None:
        """Book events that follow each other on chain, in the transaction that moves the cursor."""
        raise NotImplementedError


class Booking:
    """The events of one stretch, each with its bookkeeper."""

    def __init__(self, events: Iterable[ChainEvent], bookkeepers: Iterable[Bookkeeper[Any]]) -> None:
        by_type = {event_type: keeper for keeper in bookkeepers for event_type in keeper.events}
        kept = [event for event in events if type(event) in by_type]
        self._runs = [(keeper, list(run)) for keeper, run in groupby(kept, lambda event: by_type[type(event)])]
        self._locks = [
            keeper.locks([event for event in kept if by_type[type(event)] is keeper])
            for keeper in {keeper for keeper, _ in self._runs}
        ]

    def write(self) -> None:
        if not self._runs:
            return
        lock_markets(market for locks in self._locks for market in locks.markets)
        lock_wallets(wallet for locks in self._locks for wallet in locks.wallets)
        for keeper, run in self._runs:
            keeper.book(run)
