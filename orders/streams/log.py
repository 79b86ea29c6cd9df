"""Reading the event log."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
from django.db import connection

from exchange.models import Event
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


_HEADS = f"""
    SELECT true, id, seq FROM {Wallet._meta.db_table} WHERE id = ANY(%(wallets)s::bigint[])
    UNION ALL SELECT false, id, seq FROM {Market._meta.db_table} WHERE id = ANY(%(markets)s::bigint[])
    UNION ALL SELECT false, id, seq FROM {Platform._meta.db_table} WHERE id = ANY(%(markets)s::bigint[])
"""
# The upper bound keeps a page cheap even under a plan that reads all that follows and then sorts it.
_NEXT_IDS = """
    SELECT next.id FROM unnest(%({owner}s)s::bigint[], %({owner}_seqs)s::bigint[]) AS stream (id, seq),
    LATERAL (
        SELECT id FROM {events}
        WHERE {owner}_id = stream.id AND {owner}_seq > stream.seq AND {owner}_seq <= stream.seq + %(limit)s
        ORDER BY {owner}_seq LIMIT %(limit)s
    ) AS next
"""
# An event that is next in both its wallet's stream and its market's is fetched once.
_NEXT_EVENTS = f"""
    SELECT wallet_id, wallet_seq, market_id, market_seq, kind, data::text FROM {Event._meta.db_table}
    WHERE id = ANY(ARRAY(
        {_NEXT_IDS.format(owner="wallet", events=Event._meta.db_table)}
        UNION ALL {_NEXT_IDS.format(owner="market", events=Event._meta.db_table)}
    ))
"""


def read_heads(streams: Collection[StreamId]) -> dict[StreamId, int]:
    """The latest `seq` of each stream."""
    with connection.cursor() as cursor:
        cursor.execute(_HEADS, _id_arrays(streams))
        heads = {StreamId(of_wallet, owner): seq for of_wallet, owner, seq in cursor.fetchall()}
    # The platform has no row until its mode first changes.
    return {stream: heads.get(stream, 0) for stream in streams}


def read_after(positions: Mapping[StreamId, int], limit: int) -> dict[StreamId, list[Entry]]:
    """For each stream, at most `limit` entries that follow its position with no gap."""
    parameters: dict[str, str | int] = {
        **_id_arrays(positions),
        "wallet_seqs": _array([seq for stream, seq in positions.items() if stream.of_wallet]),
        "market_seqs": _array([seq for stream, seq in positions.items() if not stream.of_wallet]),
        "limit": limit,
    }
    with connection.cursor() as cursor:
        cursor.execute(_NEXT_EVENTS, parameters)
        rows = cursor.fetchall()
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
    kept = set()
    for of_wallet, owner in ((True, "wallet"), (False, "market")):
        pairs = [(stream.id, seq) for stream, seq in positions if stream.of_wallet == of_wallet]
        if pairs:
            with connection.cursor() as cursor:
                cursor.execute(
                    "SELECT id, seq FROM unnest(%s::bigint[], %s::bigint[]) AS stream (id, seq)"
                    f" WHERE EXISTS (SELECT FROM {Event._meta.db_table}"
                    f" WHERE {owner}_id = stream.id AND {owner}_seq = stream.seq + 1 OFFSET 0)",
                    [_array(column) for column in zip(*pairs, strict=True)],
                )
                kept |= {(StreamId(of_wallet, owner_id), seq) for owner_id, seq in cursor.fetchall()}
    return kept


def _run_after(entries: Mapping[int, Entry], position: int, limit: int) -> list[Entry]:
    run: list[Entry] = []
    while len(run) < limit and (entry := entries.get(position + len(run) + 1)):
        run.append(entry)
    return run


def _id_arrays(streams: Collection[StreamId]) -> dict[str, str]:
    return {
        "wallets": _array([stream.id for stream in streams if stream.of_wallet]),
        "markets": _array([stream.id for stream in streams if not stream.of_wallet]),
    }


def _array(numbers: Collection[int]) -> str:
    """As text, whose type does not vary with the numbers, so the statement stays prepared."""
    return "{" + ",".join(map(str, numbers)) + "}"


@lru_cache(maxsize=50_000)
def _market_and_outcome(token: str) -> dict[str, str]:
    market, outcome = outcomes_of([token])[token]
    return {"marketId": market.symbol, "outcome": str(outcome)}
