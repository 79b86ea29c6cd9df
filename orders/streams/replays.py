"""Bringing new taps from where they start to the live feed, with no gap and no repeat."""

from collections.abc import Mapping, Sequence

from orders.streams.books import rewind
from orders.streams.channels import TOKEN_BOOK, book_snapshot
from orders.streams.feeds import Feed, Tap
from orders.streams.log import read_after
from orders.streams.threads import for_replays, for_rewinds
from orders.streams.wire import CloseCode, Wire, encode

_EVENTS_AT_ONCE = 100


async def join(wire: Wire, taps: Sequence[Tap]) -> None:
    """The taps are one socket's, on one stream. They replay together, which keeps their pushes in order."""
    live = taps[0].live
    start = min((tap.after for tap in taps if not tap.wants_snapshot), default=live.position)
    reached = await _replay(wire, taps, start) if start < live.position else live
    # Nothing is awaited from the replay's last check to here, so the live feed has not passed it.
    for tap in taps:
        if not tap.ended:
            if tap.wants_snapshot:
                tap.push(snapshot_frame(tap, reached))
                tap.after, tap.wants_snapshot = reached.position, False
            tap.move_to(live)


def snapshot_frame(tap: Tap, feed: Feed, label: Mapping[str, object] | None = None) -> bytes:
    assert tap.topic.token
    data = book_snapshot(feed.books, tap.topic.token)
    return encode({**(label or {}), "type": "book_snapshot", "seq": feed.position, "data": data})


async def _replay(wire: Wire, taps: Sequence[Tap], start: int) -> Feed:
    """Run a private feed, at the reader's pace, until it is level with the live one or ahead."""
    live = taps[0].live
    books = live.books.copy()
    # Only token_book looks at the books.
    if any(tap.topic.channel is TOKEN_BOOK for tap in taps):
        await for_rewinds(rewind, books, live.stream.id, at=live.position, to=start)
    replay = Feed(live.stream, start, books)
    for tap in taps:
        if not tap.ended and not tap.wants_snapshot:
            tap.move_to(replay)
    while replay.position < live.position and wire.is_open and not all(tap.ended for tap in taps):
        await wire.drained()
        pages = await for_replays(read_after, {live.stream: replay.position}, _EVENTS_AT_ONCE)
        if not pages[live.stream]:
            wire.close(CloseCode.TRY_AGAIN, "stream_interrupted")
            break
        await replay.advance(pages[live.stream], for_replays)
    return replay
