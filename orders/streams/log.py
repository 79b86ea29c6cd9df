"""Reading the event log."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from exchange.models import Event
from exchange.statements import Argument, Statement
from exchange.wakeups import market_stream, wallet_stream
from ledger.models import Wallet
from markets.models import Market, Platform
from markets.selectors import outcomes_of


class StreamId(NamedTuple):
    of_wallet: bool
    id: int

    @property
    def name(self) -> str:
        """What wake-ups call it."""
        return wallet_stream(self.id) if self.of_wallet else market_stream(self.id)


@dataclass(frozen=True, slots=True)
class Entry:
    """An event at its place in one stream."""

    seq: int
    kind: str
    data: dict[str, Any]


_HEADS = Statement(f"""
    SELECT true, id, seq FROM {Wallet._meta.db_table} WHERE id = ANY(%(wallets)s::bigint[])
    UNION ALL SELECT false, id, seq FROM {Market._meta.db_table} WHERE id = ANY(%(markets)s::bigint[])
    UNION ALL SELECT false, id, seq FROM {Platform._meta.db_table} WHERE id = ANY(%(markets)s::bigint[])
""")


def _of_each_stream(select: str) -> str:
    """`select` for the wallets' streams and for the markets'. It can use each one's `stream.id` and `stream.seq`."""
    return " UNION ALL ".join(
        select.format(
            owner=owner,
            of_wallet=owner == "wallet",
            events=Event._meta.db_table,
            streams=f"unnest(%({owner}s)s::bigint[], %({owner}_seqs)s::bigint[]) AS stream (id, seq)",
        )
        for owner in ("wallet", "market")
    )


# The upper bound keeps a page cheap even under a plan that reads all that follows and then sorts it.
_NEXT_IDS = _of_each_stream("""
    SELECT next.id FROM {streams}, LATERAL (
        SELECT id FROM {events}
        WHERE {owner}_id = stream.id AND {owner}_seq > stream.seq AND {owner}_seq <= stream.seq + %(limit)s
        ORDER BY {owner}_seq LIMIT %(limit)s
    ) AS next
""")
# An event that is next in both its wallet's stream and its market's is fetched once.
_NEXT_EVENTS = Statement(f"""
    SELECT wallet_id, wallet_seq, market_id, market_seq, kind, data::text FROM {Event._meta.db_table}
    WHERE id = ANY(ARRAY({_NEXT_IDS}))
""")
# OFFSET 0 keeps it one look-up for each stream.
_STILL_KEPT = Statement(
    _of_each_stream("""
        SELECT {of_wallet}, id, seq FROM {streams}
        WHERE EXISTS (SELECT FROM {events} WHERE {owner}_id = stream.id AND {owner}_seq = stream.seq + 1 OFFSET 0)
    """)
)


def read_heads(streams: Collection[StreamId]) -> dict[StreamId, int]:
    """The latest `seq` of each stream."""
    rows = _HEADS.run(_as_arrays([(stream, 0) for stream in streams]))
    heads = {StreamId(of_wallet, owner): seq for of_wallet, owner, seq in rows}
    # The platform has no row until its mode first changes.
    return {stream: heads.get(stream, 0) for stream in streams}


def read_after(positions: Mapping[StreamId, int], limit: int) -> dict[StreamId, list[Entry]]:
    """For each stream, at most `limit` entries that follow its position with no gap."""
    rows = _NEXT_EVENTS.run({**_as_arrays(positions.items()), "limit": limit})
    found: dict[StreamId, dict[int, Entry]] = defaultdict(dict)
    for wallet_id, wallet_seq, market_id, market_seq, kind, text in rows:
        data = orjson.loads(text)
        if kind == "position_changed":
            data.update(_market_and_outcome(data["tokenId"]))
        found[StreamId(True, wallet_id)][wallet_seq] = Entry(wallet_seq, kind, data)
        found[StreamId(False, market_id)][market_seq] = Entry(market_seq, kind, data)
    return {stream: _run_after(found[stream], seq, limit) for stream, seq in positions.items()}


def still_kept(positions: Collection[tuple[StreamId, int]]) -> set[tuple[StreamId, int]]:
    """The positions whose next event is in the log. Pruning leaves no gap, so all later ones are too."""
    return {(StreamId(of_wallet, owner), seq) for of_wallet, owner, seq in _STILL_KEPT.run(_as_arrays(positions))}


def _run_after(entries: Mapping[int, Entry], position: int, limit: int) -> list[Entry]:
    run: list[Entry] = []
    while len(run) < limit and (entry := entries.get(position + len(run) + 1)):
        run.append(entry)
    return run


def _as_arrays(positions: Collection[tuple[StreamId, int]]) -> dict[str, Argument]:
    return {
        "wallets": [stream.id for stream, _ in positions if stream.of_wallet],
        "wallet_seqs": [seq for stream, seq in positions if stream.of_wallet],
        "markets": [stream.id for stream, _ in positions if not stream.of_wallet],
        "market_seqs": [seq for stream, seq in positions if not stream.of_wallet],
    }


@lru_cache(maxsize=50_000)
def _market_and_outcome(token: str) -> dict[str, str]:
    market, outcome = outcomes_of([token])[token]
    return {"marketId": market.symbol, "outcome": str(outcome)}
