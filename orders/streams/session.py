"""One socket's subscriptions."""

import asyncio
import itertools
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import orjson

from apikeys.actors import Actor
from exchange.errors import Conflict, DomainError, InvalidInput, Unavailable
from orders.streams.channels import TOKEN_BOOK, Channel
from orders.streams.commands import MAX_IDS, MAX_SUBSCRIPTIONS, CommandId, Wish, invalid, is_name, read_wish
from orders.streams.feeds import Feed, Tap, Topic
from orders.streams.hub import Hub
from orders.streams.log import StreamId, still_kept
from orders.streams.replays import join, snapshot_frame
from orders.streams.sources import Directory, Source, starts_of
from orders.streams.threads import for_commands
from orders.streams.wire import CloseCode, Wire, encode

# A neg-risk condition counts once for each of its markets.
MAX_TAPS = MAX_SUBSCRIPTIONS * MAX_IDS

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Subscription:
    sid: int
    channel: Channel
    ids: tuple[str, ...]
    taps: Mapping[Source, Tap]

    def describe(self) -> dict[str, Any]:
        return {"sid": self.sid, "channel": self.channel.name, **({"ids": self.ids} if self.ids else {})}

    def positions(self) -> int | dict[str | None, int]:
        """How far it has come, in the form of `since`."""
        by_key = {source.since_key: tap.position for source, tap in self.taps.items()}
        return by_key if self.ids else by_key[None]


class Session:
    def __init__(self, hub: Hub, wire: Wire, actor: Actor | None) -> None:
        self.wire = wire
        self.actor = actor
        self.subscriptions: dict[int, Subscription] = {}
        self._hub = hub
        self._sids = itertools.count(1)
        self._tap_count = 0
        self._joining: dict[Feed, list[Tap]] = {}
        self._joiner: asyncio.Task[None] | None = None

    async def subscribe(self, entries: Sequence[object]) -> dict[str, Any]:
        """Each entry stands alone. The caller sends the answer before it awaits, so pushes follow it."""
        refusals: dict[int, DomainError] = {}
        wishes: dict[int, Wish] = {}
        for index, entry in enumerate(entries):
            with _noting(refusals, index):
                wishes[index] = read_wish(entry, private=self.actor is not None)

        directory = Directory() if self.actor else await for_commands(Directory.read, list(wishes.values()))
        plans: dict[int, dict[Source, int | None]] = {}
        planned_taps = 0
        for index, wish in wishes.items():
            with _noting(refusals, index):
                sources = self._sources(wish, directory)
                self._check_room(len(plans) + 1, planned_taps + len(sources))
                plans[index] = dict(zip(sources, starts_of(wish, sources), strict=True))
                planned_taps += len(sources)

        feeds = await self._hub.current_feeds({source.stream for plan in plans.values() for source in plan})
        out_of_reach = await _out_of_reach(plans.values(), feeds)
        accepted = []
        for index, plan in plans.items():
            with _noting(refusals, index):
                self._check_scope(wishes[index].channel)
                _check_reach(plan, out_of_reach)
                subscription = self._add(wishes[index], plan, feeds)
                accepted.append({**subscription.describe(), "seq": subscription.positions()})
        rejected = [_rejection(entries[index], refusals[index]) for index in sorted(refusals)]
        return {"accepted": accepted, "rejected": rejected}

    def unsubscribe(self, sids: Collection[int]) -> list[int]:
        """Those of the sids that there were."""
        ended = [self.subscriptions.pop(sid) for sid in sids if sid in self.subscriptions]
        for subscription in ended:
            self._tap_count -= len(subscription.taps)
            for tap in subscription.taps.values():
                tap.end()
        waiting = ((feed, [tap for tap in taps if not tap.ended]) for feed, taps in self._joining.items())
        self._joining = {feed: taps for feed, taps in waiting if taps}
        return [subscription.sid for subscription in ended]

    async def send_snapshots(self, sid: int, command_id: CommandId) -> None:
        subscription = self.subscriptions.get(sid)
        if subscription is None or subscription.channel is not TOKEN_BOOK:
            raise invalid(f"sid {sid} is not one of this socket's token_book subscriptions.")
        if self._joiner:
            await asyncio.wait([self._joiner])
        await self._hub.current_feeds({source.stream for source in subscription.taps})
        for source, tap in subscription.taps.items():
            await self.wire.drained()
            answers = source.id if command_id is None else command_id
            label = {"sid": sid, "channel": TOKEN_BOOK.name, "id": answers}
            self.wire.send(snapshot_frame(tap, tap.live, label))

    def send_heartbeat(self) -> None:
        progress = [
            {
                "sid": subscription.sid,
                "channel": subscription.channel.name,
                **source.names,
                "seq": max(tap.live.head, tap.position),
                "sentSeq": tap.position,
            }
            for subscription in self.subscriptions.values()
            for source, tap in subscription.taps.items()
        ]
        self.wire.send(encode({"type": "heartbeat", "data": {"subscriptions": progress}}))

    def check_scopes(self) -> None:
        for subscription in self.subscriptions.values():
            self._check_scope(subscription.channel)

    def end(self) -> None:
        self.unsubscribe(list(self.subscriptions))
        if self._joiner:
            self._joiner.cancel()
            self._joiner = None

    def _sources(self, wish: Wish, directory: Directory) -> list[Source]:
        if self.actor:
            return [Source(StreamId(True, self.actor.wallet.pk))]
        return list(directory.sources(wish))

    def _check_scope(self, channel: Channel) -> None:
        if self.actor and channel.scope:
            self.actor.require_scope(channel.scope)

    def _check_room(self, subscriptions: int, taps: int) -> None:
        if len(self.subscriptions) + subscriptions > MAX_SUBSCRIPTIONS or self._tap_count + taps > MAX_TAPS:
            raise InvalidInput(
                "subscription_cap_exceeded",
                f"A socket has at most {MAX_SUBSCRIPTIONS} subscriptions, to {MAX_TAPS:,} markets in all. "
                "Unsubscribe from some, or open another socket.",
            )

    def _add(self, wish: Wish, plan: Mapping[Source, int | None], feeds: Mapping[StreamId, Feed]) -> Subscription:
        sid, channel, taps = next(self._sids), wish.channel, {}
        for source, since in plan.items():
            live = feeds[source.stream]
            taps[source] = Tap(
                self.wire,
                Topic(channel, source.token),
                live,
                label=orjson.dumps({"sid": sid, "channel": channel.name, **source.names})[:-1] + b",",
                after=live.position if since is None else since,
                wants_snapshot=channel is TOKEN_BOOK and since is None,
            )
            self._joining.setdefault(live, []).append(taps[source])
        self._tap_count += len(taps)
        self.subscriptions[sid] = Subscription(sid, channel, wish.ids, taps)
        self._joiner = self._joiner or asyncio.create_task(self._join_all())
        return self.subscriptions[sid]

    async def _join_all(self) -> None:
        """One stream at a time, so that a socket never has more than one replay running."""
        try:
            while self._joining:
                await join(self.wire, self._joining.pop(next(iter(self._joining))))
                await self.wire.drained()
        except Unavailable as error:
            self.wire.close(CloseCode.TRY_AGAIN, error.code)
        except Exception:
            logger.exception("replay_failed")
            self.wire.close(CloseCode.SERVER_ERROR, "internal_error")
        self._joiner = None


async def _out_of_reach(
    plans: Collection[Mapping[Source, int | None]], feeds: Mapping[StreamId, Feed]
) -> set[tuple[StreamId, int]]:
    """The starts that the log cannot continue from: pruned, or not yet reached."""
    starts = {(source.stream, since) for plan in plans for source, since in plan.items() if since is not None}
    ahead = {(stream, since) for stream, since in starts if since > feeds[stream].position}
    past = {(stream, since) for stream, since in starts if since < feeds[stream].position}
    return ahead | (past - await for_commands(still_kept, past)) if past else ahead


def _check_reach(plan: Mapping[Source, int | None], out_of_reach: Collection[tuple[StreamId, int]]) -> None:
    for source, since in plan.items():
        if (source.stream, since) in out_of_reach:
            raise Conflict(
                "resync_required",
                f"The log cannot continue from seq {since} of {source.since_key or 'this wallet'}. "
                "Read a fresh snapshot, and subscribe with its seq.",
            )


@contextmanager
def _noting(refusals: dict[int, DomainError], index: int) -> Iterator[None]:
    try:
        yield
    except DomainError as error:
        refusals[index] = error.with_traceback(None)


def _rejection(entry: object, error: DomainError) -> dict[str, Any]:
    channel = entry.get("channel") if isinstance(entry, dict) else None
    return {"channel": channel if is_name(channel) else None, "code": error.code, "message": error.message}
