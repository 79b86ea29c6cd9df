"""A process's one reader of the event log.

Only the database says what has happened. A wake-up from Redis makes the hub look sooner; it also looks
several times a second unasked, so a lost wake-up or a dead Redis delays a push and never loses one.
"""

import asyncio
import logging
from collections.abc import Collection, Sequence
from itertools import islice
from weakref import WeakValueDictionary

from django.conf import settings
from redis.asyncio import Redis

from exchange.errors import Unavailable
from exchange.wakeups import WAKEUP_CHANNEL
from orders.streams.books import read_present
from orders.streams.feeds import Feed
from orders.streams.log import Entry, StreamId, read_after, read_heads
from orders.streams.threads import for_commands, for_live_events, for_watching

POLL_SECONDS = 0.25
_STREAMS_AT_ONCE = 100
_EVENTS_OF_A_STREAM_AT_ONCE = 100
_CATCH_UP_SECONDS = 10
_REDIS_PING_SECONDS = 5

logger = logging.getLogger(__name__)


class Hub:
    def __init__(self) -> None:
        self._feeds = WeakValueDictionary[str, Feed]()
        # The names of the feeds that may have more to read, longest waiting first.
        self._due: dict[str, None] = {}
        self._has_work = asyncio.Event()
        self._progress = asyncio.Condition()

    async def current_feeds(self, streams: Collection[StreamId]) -> dict[StreamId, Feed]:
        """The live feeds of these streams, once they have passed all that is committed now."""
        feeds = {stream: feed for stream in streams if (feed := self._feeds.get(stream.name))}
        heads = await for_commands(read_heads, list(feeds)) if feeds else {}
        if new := [stream for stream in streams if stream not in feeds]:
            for stream, (head, books) in (await for_commands(read_present, new)).items():
                feeds[stream] = self._feeds.setdefault(stream.name, Feed(stream, head, books))
                heads[stream] = head
                # A wake-up during the query found no feed.
                self._wake(stream.name)
        for stream, head in heads.items():
            self._note_head(feeds[stream], head)
        try:
            async with asyncio.timeout(_CATCH_UP_SECONDS), self._progress:
                await self._progress.wait_for(lambda: all(feeds[s].position >= heads[s] for s in heads))
        except TimeoutError:
            raise Unavailable("exchange_unavailable", "The feed is running behind. Retry shortly.") from None
        return feeds

    async def deliver(self) -> None:
        """Wait until some feeds are due, and push a page of each."""
        await self._has_work.wait()
        names = list(islice(self._due, _STREAMS_AT_ONCE))
        for name in names:
            del self._due[name]
        if not self._due:
            self._has_work.clear()
        feeds = [feed for name in names if (feed := self._feeds.get(name))]
        behind = {feed.stream for feed in feeds if feed.head > feed.position}
        positions = {feed.stream: feed.position for feed in feeds}
        pages = await for_live_events(read_after, positions, _EVENTS_OF_A_STREAM_AT_ONCE)
        for feed in feeds:
            entries = pages[feed.stream]
            if entries:
                await self._advance(feed, entries)
            elif feed.stream in behind:
                self._abandon(feed)
            if len(entries) == _EVENTS_OF_A_STREAM_AT_ONCE:
                self._wake(feed.stream.name)
        async with self._progress:
            self._progress.notify_all()

    async def poll(self) -> None:
        """Learn every feed's head from the database."""
        known = {feed: feed.head for feed in self._feeds.values()}
        heads = await for_watching(read_heads, [feed.stream for feed in known]) if known else {}
        for feed, head_before in known.items():
            if heads[feed.stream] < head_before:
                self._abandon(feed)
            else:
                self._note_head(feed, heads[feed.stream])

    async def listen(self) -> None:
        """Take wake-ups until Redis goes away."""
        client = Redis.from_url(settings.REDIS_URL, socket_connect_timeout=1, socket_timeout=2 * _REDIS_PING_SECONDS)
        async with client, client.pubsub() as wakeups:
            await wakeups.subscribe(WAKEUP_CHANNEL)
            unanswered_ping = False
            while True:
                message = await wakeups.get_message(timeout=_REDIS_PING_SECONDS)
                if message is None:
                    if unanswered_ping:
                        raise TimeoutError("Redis does not answer")
                    await wakeups.ping()
                elif message["type"] == "message":
                    for name in message["data"].decode().split():
                        self._wake(name)
                unanswered_ping = message is None

    async def _advance(self, feed: Feed, entries: Sequence[Entry]) -> None:
        try:
            await feed.advance(entries, for_live_events)
        except Unavailable:
            raise
        except Exception:
            # Some taps may have missed the event, and must not go on as if they had not.
            logger.exception("push_failed")
            self._abandon(feed)

    def _note_head(self, feed: Feed, head: int) -> None:
        feed.head = max(feed.head, head)
        if feed.head > feed.position:
            self._wake(feed.stream.name)

    def _wake(self, name: str) -> None:
        if name in self._feeds:
            self._due[name] = None
            self._has_work.set()

    def _abandon(self, feed: Feed) -> None:
        """For a feed that cannot go on, as when the log was pruned or restored beneath it."""
        logger.warning("stream_broken", extra={"stream": feed.stream.name, "position": feed.position})
        if self._feeds.get(feed.stream.name) is feed:
            del self._feeds[feed.stream.name]
        feed.abandon()
