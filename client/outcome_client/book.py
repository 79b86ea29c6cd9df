"""A copy of one outcome's order book, kept up to date from the stream."""

import hashlib
import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Self

from outcome_client.models import Level
from outcome_client.stream import Push, ResyncRequired, Stream, Subscription


class LocalBook:
    """`with LocalBook(url, token_id) as book: for _ in book: print(book.best_bid, book.best_ask)`

    It holds a snapshot once the block is entered, and changes only during `update` or iteration.
    After a gap that cannot be replayed, it starts again from a fresh snapshot.
    """

    def __init__(self, ws_url: str, token_id: str, *, stall_seconds: float = 15.0) -> None:
        self.token_id = token_id
        # The market's `seq` at the book's last change or snapshot.
        self.seq = 0
        self._ws_url, self._stall_seconds = ws_url, stall_seconds
        self._sides: dict[str, dict[Decimal, dict[str, Any]]] = {"bids": {}, "asks": {}}
        self._stream = self._new_stream()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Self]:
        while True:
            self.update()
            yield self

    def open(self, timeout: float = 30.0) -> Self:
        self._stream.open(timeout)
        self.update(timeout)
        return self

    def close(self) -> None:
        self._stream.close()

    def update(self, timeout: float | None = None) -> None:
        """Wait for one change and apply it. Raises `WaitTimedOut` if none comes."""
        try:
            push = self._stream.receive(timeout)
        except ResyncRequired:
            self._stream = self._new_stream()
            push = self._stream.receive(timeout)
        self._apply(push)

    @property
    def bids(self) -> list[Level]:
        """Best first."""
        return [Level.model_validate(level) for level in self._best_first("bids")]

    @property
    def asks(self) -> list[Level]:
        """Best first."""
        return [Level.model_validate(level) for level in self._best_first("asks")]

    @property
    def best_bid(self) -> Level | None:
        levels = self._sides["bids"]
        return Level.model_validate(levels[max(levels)]) if levels else None

    @property
    def best_ask(self) -> Level | None:
        levels = self._sides["asks"]
        return Level.model_validate(levels[min(levels)]) if levels else None

    @property
    def hash(self) -> str:
        """Equal to the `hash` of the exchange's own book, when the two hold the same levels."""
        sides = {side: self._best_first(side) for side in self._sides}
        return hashlib.sha256(json.dumps(sides, separators=(",", ":")).encode()).hexdigest()

    def _new_stream(self) -> Stream:
        subscription = Subscription("token_book", [self.token_id])
        return Stream(self._ws_url, [subscription], stall_seconds=self._stall_seconds)

    def _apply(self, push: Push) -> None:
        for side, levels in self._sides.items():
            if push.type == "book_snapshot":
                levels.clear()
            for level in push.data[side]:
                if Decimal(level["quantity"]):
                    levels[Decimal(level["price"])] = level
                else:
                    levels.pop(Decimal(level["price"]), None)
        self.seq = push.seq

    def _best_first(self, side: str) -> list[dict[str, Any]]:
        levels = self._sides[side]
        return [levels[price] for price in sorted(levels, reverse=side == "bids")]
