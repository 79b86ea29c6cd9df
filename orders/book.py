"""The part of the books that some incoming orders can reach."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import orjson
from django.conf import settings

from exchange import clock
from exchange.amounts import UNIT, Micros
from exchange.deployment import current_deployment
from exchange.rows import as_rows, columns_of
from exchange.statements import Statement
from markets.models import Market
from orders.core.fills import TOLERANCE_PARTS, Quote
from orders.core.matching import MAX_MAKERS, Place
from orders.desk import Desk
from orders.models import Order


@dataclass(frozen=True, slots=True)
class Reach:
    """Where an incoming order stands, and how much it may take."""

    market_id: int
    place: Place
    quantity: Micros


def expiry_cutoff(now: datetime) -> int:
    """An order whose expiry is at or before this has expired."""
    margin: int = settings.EXCHANGE_EXPIRY_MARGIN_SECONDS if current_deployment().on_chain else 0
    return int(now.timestamp()) + margin


def has_expired(expiry: int, now: datetime) -> bool:
    return 0 < expiry <= expiry_cutoff(now)


class Book:
    """Locks the wallets of all that `wallet_id` can trade with, and keeps their orders in turn."""

    def __init__(self, markets: Mapping[int, Market], wallet_id: int, reaches: Iterable[Reach]) -> None:
        makers = _read_makers(markets, wallet_id, reaches)
        wallet_ids = {wallet_id, *(maker.wallet_id for maker in makers)}
        if not current_deployment().on_chain:
            wallet_ids.update(markets[maker.market_id].fee_account_id for maker in makers)
        self.desk = Desk(markets, wallet_ids)
        self._sides: dict[tuple[int, int, bool], list[Order]] = defaultdict(list)
        for maker in makers:
            self.add(self.desk.adopt(maker))

    def add(self, order: Order) -> None:
        insort(self._sides[order.market_id, order.book, order.rank < 0], order, key=lambda o: (o.rank, o.arrival))

    def crossing(self, taker: Order) -> Iterator[tuple[Order, Quote]]:
        _, worst = taker.place.crossed_ranks
        for maker in self._sides[taker.market_id, taker.book, taker.rank > 0]:
            if maker.rank > worst:
                return
            if maker.is_live:
                yield maker, maker.quote


def _read_makers(markets: Mapping[int, Market], wallet_id: int, reaches: Iterable[Reach]) -> list[Order]:
    walks: dict[tuple[int, int, int], dict[str, int]] = {}
    for reach in reaches:
        best, worst = reach.place.crossed_ranks
        start = {"market_id": reach.market_id, "book": reach.place.book, "rank": best}
        walk = walks.setdefault(
            (reach.market_id, reach.place.book, best), {**start, "worst": worst, "shares": 0, "makers": 0}
        )
        if walk["shares"]:
            # The order before this one may leave its last maker as dust.
            walk["shares"] += markets[reach.market_id].min_size
        walk["worst"] = max(walk["worst"], worst)
        walk["shares"] += reach.quantity
        walk["makers"] += MAX_MAKERS + 1
    if not walks:
        return []
    starts, cutoff = orjson.dumps(list(walks.values())), expiry_cutoff(clock.now())
    return as_rows(Order, _walk().run({"walks": starts, "cutoff": cutoff, "wallet": wallet_id}))


@cache
def _walk() -> Statement:
    """Step through each side's index until enough is found, so that the cost is that of the makers needed.

    A maker counts for the least that it is sure to give, and the taker's own orders for nothing.
    """
    columns = ", ".join(f'(maker)."{name}"' for name in columns_of(Order))
    return Statement(f"""
        WITH RECURSIVE walk AS (
            SELECT market_id, book, rank, 0::bigint AS arrival, worst, shares, makers, NULL::orders_order AS maker
            FROM json_to_recordset(%(walks)s)
                AS start(market_id bigint, book smallint, rank int, worst int, shares numeric, makers int)
          UNION ALL
            SELECT walk.market_id, walk.book, next.rank, next.arrival, walk.worst,
                walk.shares - next.shares * next.other, walk.makers - next.other, next.maker
            FROM walk, LATERAL (
                SELECT o AS maker, o.rank, o.arrival, (o.wallet_id <> %(wallet)s)::int AS other,
                    greatest(0, least(
                        o.quantity - o.settled_qty - o.pending_qty - o.failed_qty,
                        CASE o.side WHEN 'buy' THEN div(o.hold::numeric * {UNIT}, o.price) END
                    ) - o.quantity / {TOLERANCE_PARTS}) AS shares
                FROM orders_order o
                WHERE o.market_id = walk.market_id AND o.book = walk.book
                    AND (o.rank, o.arrival) > (walk.rank, walk.arrival) AND o.rank <= walk.worst
                    AND o.ended_at IS NULL AND o.arrival IS NOT NULL
                    AND (o.expiry = 0 OR o.expiry > %(cutoff)s)
                ORDER BY o.rank, o.arrival
                LIMIT 1
            ) next
            WHERE walk.shares > 0 AND walk.makers > 0
        )
        SELECT {columns} FROM walk WHERE arrival > 0
    """)
