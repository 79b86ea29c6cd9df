"""Moving the cursor."""

import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from django.conf import settings
from django.db import transaction

from exchange import clock
from exchange.deployment import current_deployment
from exchange.evm import Hash
from exchange.runtime.chain_journal import keep_embedded_chain
from settlement.alarms import clear_alarms
from settlement.chain.node import Header, Node, current_node
from settlement.models import AlarmCode, Cursor, SeenBlock
from settlement.vaults.sifting import sift
from settlement.watcher.bookkeeping import Booking, Bookkeeper
from settlement.watcher.halting import halt
from settlement.watcher.reading import Forked, Reader, Stretch

OUTSIDE_CHAIN_CONFIRMATIONS = 12
KEPT_HASHES = 100_000
# How often the cursor says that the watcher is alive, when there is no block to book.
HEARTBEAT_SECONDS = 1
# An endpoint that has shown no new block for this long may have stopped following the chain.
STALE_HEAD_SECONDS = 30


def confirmations() -> int | str:
    default = 1 if settings.EXCHANGE_EMBEDDED_CHAIN else OUTSIDE_CHAIN_CONFIRMATIONS
    return settings.EXCHANGE_CONFIRMATIONS or default


class Watcher:
    """What it remembers between rounds only saves work."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self._reader = Reader(node, current_deployment())
        self._idle_at: Hash | None = None
        self._idle_until = 0.0
        self._newest = 0
        self._newest_since = time.monotonic()

    def news(self) -> Header | None:
        """The chain's head, unless a recent round has dealt with it."""
        head, now = self.node.head(), time.monotonic()
        if head.number > self._newest:
            self._newest, self._newest_since = head.number, now
        elif now - self._newest_since > STALE_HEAD_SECONDS:
            self._newest_since = now
            self.node.try_another()
        return None if head.hash == self._idle_at and now < self._idle_until else head

    def follow(self, head: Header, cursor: Cursor, bookkeepers: Sequence[Bookkeeper[Any]]) -> bool:
        """Book the next stretch of confirmed blocks. Return whether there was one."""
        if head.number < cursor.number:
            self._wait_for_chain(head, cursor)
            return False
        target = self._deep_enough(head)
        Cursor.objects.update(head=head.number, target=target, checked_at=clock.now(), behind_since=None)
        try:
            stretch = self._read(head, cursor, target)
        except Forked:
            halt(f"Block {cursor.number}, which is booked, is no longer on the chain: a reorg went too deep.")
            return False
        clear_alarms(AlarmCode.NODE_AWAY)
        if stretch.headers:
            keep_embedded_chain()
            _book(cursor, stretch, bookkeepers)
        elif target > cursor.number:
            self.node.try_another()
        if target <= cursor.number + len(stretch.headers):
            self._idle_at, self._idle_until = head.hash, time.monotonic() + HEARTBEAT_SECONDS
        return bool(stretch.headers)

    def _deep_enough(self, head: Header) -> int:
        depth = confirmations()
        if isinstance(depth, int):
            return head.number - depth + 1
        final = self.node.header(depth)
        return final.number if final else 0

    def _read(self, head: Header, cursor: Cursor, target: int) -> Stretch:
        if target > cursor.number:
            return self._reader.read(after=cursor.number, after_hash=cursor.hash, until=target)
        booked = head if head.number == cursor.number else self.node.header(cursor.number)
        if booked and booked.hash != cursor.hash:
            raise Forked
        return Stretch()

    def _wait_for_chain(self, head: Header, cursor: Cursor) -> None:
        """One node may lag for a moment. If all stay short of the cursor, the chain has lost blocks."""
        now = clock.now()
        since = cursor.behind_since or now
        Cursor.objects.update(behind_since=since, checked_at=now)
        self.node.try_another()
        if (now - since).total_seconds() >= settings.EXCHANGE_CHAIN_BEHIND_SECONDS:
            halt(f"The chain ends at block {head.number}, but the ledger has booked up to {cursor.number}.")


def _book(cursor: Cursor, stretch: Stretch, bookkeepers: Sequence[Bookkeeper[Any]]) -> None:
    booking, last = Booking(sift(stretch.events), bookkeepers), stretch.headers[-1]
    with transaction.atomic():
        # Whoever moves the cursor books the stretch, even if two workers both think it is their turn.
        unmoved = Cursor.objects.filter(number=cursor.number, hash=cursor.hash)
        if not unmoved.update(number=last.number, hash=last.hash):
            return
        SeenBlock.objects.bulk_create(SeenBlock(number=h.number, hash=h.hash) for h in stretch.headers)
        if last.number // 1000 > cursor.number // 1000:
            SeenBlock.objects.filter(number__lt=last.number - KEPT_HASHES).delete()
        booking.write()


def current_watcher() -> Watcher:
    return _watcher(current_node(), current_deployment().exchange)


@cache
def _watcher(node: Node, exchange: str) -> Watcher:
    return Watcher(node)
