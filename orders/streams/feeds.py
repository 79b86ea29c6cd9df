"""Handing a stream's events, in order, to those who follow it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markets.selectors import Token
from orders.streams.books import Books
from orders.streams.candles import CandleKey, Candles, candle_changed_by, read_candles
from orders.streams.channels import TOKEN_OHLC, Channel, Update
from orders.streams.log import Entry, StreamId
from orders.streams.threads import DatabaseThreads
from orders.streams.wire import CloseCode, Wire, encode


class Topic(NamedTuple):
    """All taps of one topic get the same data, so it is worked out and encoded once."""

    channel: Channel
    token: Token | None


@dataclass(slots=True, eq=False)
class Tap:
    """One subscription's hold on one stream."""

    wire: Wire
    topic: Topic
    # The process's live feed of the stream. It lasts for as long as something refers to it.
    live: "Feed"
    # The members that tell the client whose push this is, as the start of a JSON object.
    label: bytes
    # It gets only what comes after this.
    after: int
    wants_snapshot: bool = False
    # The feed that it is on: none yet, a replay's, or the live one.
    feed: "Feed | None" = None
    ended: bool = False

    @property
    def position(self) -> int:
        """It has been sent all that concerns it up to here."""
        return max(self.after, self.feed.position) if self.feed else self.after

    def push(self, frame: bytes) -> None:
        self.wire.send(self.label + frame[1:])

    def move_to(self, feed: "Feed | None") -> None:
        self.after = self.position
        if self.feed:
            self.feed.remove(self)
        self.feed = feed
        if feed:
            feed.add(self)

    def end(self) -> None:
        self.move_to(None)
        self.ended = True


class Feed:
    """A place in a stream, the books at that place, and the taps that move on with it."""

    def __init__(self, stream: StreamId, position: int, books: Books) -> None:
        self.stream = stream
        self.position = position
        self.books = books
        # The latest `seq` that the database is known to have.
        self.head = position
        self._taps: dict[Topic, dict[Tap, None]] = {}
        self._abandoned = False

    @property
    def taps(self) -> Iterator[Tap]:
        return (tap for taps in self._taps.values() for tap in taps)

    def add(self, tap: Tap) -> None:
        self._taps.setdefault(tap.topic, {})[tap] = None
        if self._abandoned:
            self.abandon()

    def remove(self, tap: Tap) -> None:
        del self._taps[tap.topic][tap]
        if not self._taps[tap.topic]:
            del self._taps[tap.topic]

    def abandon(self) -> None:
        """It cannot go on without a gap. Its clients reconnect, and then learn whether they can resume."""
        self._abandoned = True
        for tap in self.taps:
            tap.wire.close(CloseCode.TRY_AGAIN, "stream_interrupted")

    async def advance(self, entries: Sequence[Entry], query: DatabaseThreads) -> None:
        """Push entries that follow `position`. If the database is away, none has been pushed."""
        candles: Candles = {}
        # A tap may join during the query.
        while missing := self._candles_changed_by(entries) - candles.keys():
            candles = {**candles, **await query(read_candles, missing)}
        for entry in entries:
            assert entry.seq == self.position + 1
            if not self.stream.of_wallet and "level" in entry.data:
                self.books.add(**entry.data["level"])
            self.position = entry.seq
            self._push(Update(entry, self.books, candles))
        self.head = max(self.head, self.position)

    def _push(self, update: Update) -> None:
        seq, kind = update.entry.seq, update.entry.kind
        for (channel, token), taps in self._taps.items():
            if kind in channel.kinds and (data := channel.project(update, token)) is not None:
                frame = encode({"type": channel.push_type or kind, "seq": seq, "data": data})
                for tap in taps:
                    if seq > tap.after:
                        tap.push(frame)

    def _candles_changed_by(self, entries: Sequence[Entry]) -> set[CandleKey]:
        tokens = [token for channel, token in self._taps if channel is TOKEN_OHLC and token]
        return {key for token in tokens for entry in entries if (key := candle_changed_by(entry, *token))}
