"""The part of the books that some incoming orders can reach."""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial, wraps
from typing import Any, ParamSpec, TypeVar

import orjson
from django.conf import settings
from django.db import transaction

from exchange import clock
from exchange.amounts import UNIT, Micros
from exchange.deployment import current_deployment
from exchange.errors import Unavailable
from exchange.rows import as_rows, columns_of
from exchange.statements import Argument, Query, Statement
from markets.selectors import lock_markets
from orders.core.fills import TOLERANCE_PARTS, Quote
from orders.core.matching import MAX_MAKERS, Place
from orders.desk import Desk
from orders.models import Order

P = ParamSpec("P")
R = TypeVar("R")

_ATTEMPTS = 5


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


class _MakerExpired(Exception):
    """During the wait for the locks. The makers behind it were not read, and their wallets cannot be locked now."""


def opens_book(service: Callable[P, R]) -> Callable[P, R]:
    """Run a service that makes a `Book` in a transaction, and from its start again if the book came too late."""

    @wraps(service)
    def in_transaction(*args: P.args, **kwargs: P.kwargs) -> R:
        for _ in range(_ATTEMPTS):
            with suppress(_MakerExpired), transaction.atomic():
                return service(*args, **kwargs)
        raise Unavailable("exchange_unavailable", "The market is too busy to match this order. A retry is safe.")

    return in_transaction


class Book:
    """Locks the markets, and the wallets of all that `wallet_id` can trade with, and keeps their orders in turn."""

    def __init__(
        self,
        wallet_id: int,
        reaches: Sequence[Reach],
        *,
        also_lock: Iterable[int] = (),
        then: Iterable[Query[Any]] = (),
    ) -> None:
        within_reach = _makers(wallet_id, reaches)
        markets = lock_markets([*also_lock, *(reach.market_id for reach in reaches)], then=[within_reach])
        makers = within_reach.rows
        wallet_ids = {wallet_id, *(maker.wallet_id for maker in makers)}
        if not current_deployment().on_chain:
            wallet_ids.update(markets[maker.market_id].fee_account_id for maker in makers)
        self.desk = Desk(markets, wallet_ids, then=then)
        if any(has_expired(maker.expiry, self.desk.now) for maker in makers):
            raise _MakerExpired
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


def _makers(wallet_id: int, reaches: Iterable[Reach]) -> Query[Order]:
    walks: dict[tuple[int, int, int], dict[str, int]] = {}
    for reach in reaches:
        best, worst = reach.place.crossed_ranks
        start = {"market_id": reach.market_id, "book": reach.place.book, "rank": best}
        walk = walks.setdefault(
            (reach.market_id, reach.place.book, best), {**start, "worst": worst, "shares": 0, "takers": 0}
        )
        walk["worst"] = max(walk["worst"], worst)
        walk["shares"] += reach.quantity
        walk["takers"] += 1
    starts, cutoff = orjson.dumps(list(walks.values())), expiry_cutoff(clock.now())
    arguments: dict[str, Argument] = {"walks": starts, "cutoff": cutoff, "wallet": wallet_id}
    return Query(_walk(), arguments if walks else None, partial(as_rows, Order))


@cache
def _walk() -> Statement:
    """Step through each side's index until enough is found, so that the cost is that of the makers needed.

    A maker counts for the least that it is sure to give, and the taker's own orders for nothing. Each taker
    but the last may leave a maker as dust, below the market's least size, and so use up that much more.
    """
    columns = ", ".join(f'(maker)."{name}"' for name in columns_of(Order))
    return Statement(f"""
        WITH RECURSIVE walk AS (
            SELECT market_id, book, rank, 0::bigint AS arrival, worst,
                shares + (takers - 1) * (SELECT min_size FROM markets_market WHERE id = market_id) AS shares,
                takers * {MAX_MAKERS + 1} AS makers, NULL::orders_order AS maker
            FROM json_to_recordset(%(walks)s)
                AS start(market_id bigint, book smallint, rank int, worst int, shares numeric, takers int)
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
