"""What one transaction changes: rows and events, gathered in memory and written in one statement."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from django.db import connection, transaction
from django.db.models import Model

from exchange import clock
from exchange.models import Event, Stream
from exchange.rows import Record, Write, write_all
from exchange.wakeups import market_stream, wake_readers, wallet_stream


class Changes:
    """The caller holds the lock that guards each row it updates, and each stream it emits to."""

    def __init__(self) -> None:
        assert connection.in_atomic_block, "changes are made inside a transaction"
        self.now = clock.now()
        self._rows: dict[int, Model] = {}
        self._changed: dict[type[Model], set[str]] = defaultdict(set)
        self._appended: dict[Write, list[Record]] = defaultdict(list)
        self._streams: set[str] = set()
        self._commits = False

    def commit_when_written(self) -> None:
        """For a caller whose atomic block does nothing after `write`. It spares a round trip under the locks."""
        self._commits = len(connection.atomic_blocks) == 1

    def insert(self, row: Model) -> None:
        """The row is stored as it stands when `write` is called."""
        self._rows[id(row)] = row

    def append(self, model: type[Model], **values: Any) -> None:
        """Insert a row that nothing will read back, without the cost of an instance."""
        self._appended[Write(model)].append(values)

    def update(self, row: Model, *columns: str) -> None:
        """Store these columns of a row that was read under its lock, or all of a row that is new."""
        self._rows[id(row)] = row
        self._changed[type(row)].update(columns)

    def emit(
        self,
        kind: str,
        data: Mapping[str, Any],
        *,
        wallet: Stream | None = None,
        market: Stream | None = None,
    ) -> None:
        places: dict[str, int] = {}
        if wallet is not None:
            places.update(wallet_id=wallet.pk, wallet_seq=self._advance(wallet))
            self._streams.add(wallet_stream(wallet.pk))
        if market is not None:
            places.update(market_id=market.pk, market_seq=self._advance(market))
            self._streams.add(market_stream(market.pk))
        self.append(Event, kind=kind, data=data, created_at=self.now, **places)

    def write(self) -> None:
        writes = self._appended
        updates = {model: Write(model, tuple(sorted(columns))) for model, columns in self._changed.items()}
        for row in self._rows.values():
            write = Write(type(row)) if row._state.adding else updates[type(row)]
            writes[write].append(write.record(row))
        write_all(writes, commit=self._commits)
        if self._streams:
            transaction.on_commit(partial(wake_readers, self._streams))

    def _advance(self, stream: Stream) -> int:
        stream.seq += 1
        self.update(stream, "seq")
        return stream.seq
