"""Books and candles, derived from orders and trades."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypedDict

import orjson
from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import BigIntegerField, Count, DateTimeField, F, Func, Max, Min, QuerySet, Sum, Value

from exchange.amounts import UNIT, Micros, format_amount
from exchange.clock import iso
from exchange.ids import first_id_at
from exchange.rows import snapshot
from markets.models import Market
from orders.core.states import TradeStatus
from orders.models import REMAINING, RESTING, Order, Trade

INTERVALS = {
    "1m": timedelta(minutes=1),
    "5m": timedelta(minutes=5),
    "15m": timedelta(minutes=15),
    "1h": timedelta(hours=1),
    "4h": timedelta(hours=4),
    "1d": timedelta(days=1),
}
_EPOCH = datetime.fromtimestamp(0, UTC)


class Level(NamedTuple):
    """All that rests at one `Place.rank` of a book."""

    rank: int
    quantity: Micros
    orders: int


class LevelShape(TypedDict):
    price: str
    quantity: str
    count: int


class SidesShape(TypedDict):
    bids: list[LevelShape]
    asks: list[LevelShape]


class CandleShape(TypedDict):
    time: str
    open: str
    high: str
    low: str
    close: str
    volume: str
    trades: int


@dataclass(frozen=True, slots=True)
class OutcomeView:
    """A book as one outcome sees it. For NO, each bid for YES at p is an offer at 1 - p."""

    book: int
    mirrored: bool

    @classmethod
    def of(cls, market: Market, outcome: int) -> "OutcomeView":
        return cls(0, outcome == 1) if market.is_binary else cls(outcome, False)

    def price(self, book_price: Micros) -> Micros:
        return UNIT - book_price if self.mirrored else book_price

    def sides(self, levels: Iterable[Level], depth: int | None = None) -> SidesShape:
        """Best first."""
        bids: list[LevelShape] = []
        asks: list[LevelShape] = []
        for rank, quantity, count in sorted(levels):
            side = bids if (rank < 0) != self.mirrored else asks
            if depth is None or len(side) < depth:
                side.append(
                    {
                        "price": format_amount(self.price(abs(rank))),
                        "quantity": format_amount(quantity),
                        "count": count,
                    }
                )
        return {"bids": bids, "asks": asks}


def read_book(market: Market, book: int) -> tuple[int, list[Level]]:
    """The levels of a book, with the market's `seq` at the same moment."""
    with snapshot():
        seq = Market.objects.values_list("seq", flat=True).get(pk=market.pk)
        resting = Order.objects.filter(RESTING, market=market, book=book)
        return seq, [Level(*row) for row in resting.values_list("rank").annotate(total=Sum(REMAINING), n=Count("*"))]


def book_hash(sides: SidesShape) -> str:
    """SHA-256 of `{"bids":[…],"asks":[…]}` as compact JSON, so that a client can check its own copy."""
    return hashlib.sha256(orjson.dumps(sides)).hexdigest()


def tape(market: Market, book: int | None = None) -> QuerySet[Trade]:
    trades = Trade.objects.filter(market=market)
    return trades if book is None else trades.filter(book=book)


def candle_start(moment: datetime, interval: timedelta) -> datetime:
    return moment - (moment - _EPOCH) % interval


def candles(market: Market, outcome: int, interval: timedelta, start: datetime, end: datetime) -> list[CandleShape]:
    """Oldest first, for the periods that overlap `start` to `end` and have a trade that did not fail."""
    view = OutcomeView.of(market, outcome)
    first, last = candle_start(start, interval), candle_start(end, interval) + interval
    rows = (
        tape(market, view.book)
        .filter(id__gte=first_id_at(first), id__lt=first_id_at(last + timedelta(minutes=1)))
        .filter(created_at__gte=first, created_at__lt=last)
        .exclude(status=TradeStatus.FAILED)
        .annotate(
            time=Func(
                Value(interval),
                F("created_at"),
                Value(_EPOCH),
                function="date_bin",
                output_field=DateTimeField(),
            )
        )
        .values("time")
        .annotate(
            opening=_first_price("id"),
            closing=_first_price("-id"),
            most=Max("book_price"),
            least=Min("book_price"),
            volume=Sum("quantity"),
            trades=Count("*"),
        )
        .order_by("time")
    )
    return [
        {
            "time": iso(row["time"]),
            "open": format_amount(view.price(row["opening"])),
            "high": format_amount(max(view.price(row["most"]), view.price(row["least"]))),
            "low": format_amount(min(view.price(row["most"]), view.price(row["least"]))),
            "close": format_amount(view.price(row["closing"])),
            "volume": format_amount(row["volume"]),
            "trades": row["trades"],
        }
        for row in rows
    ]


def _first_price(ordering: str) -> Func:
    prices = ArrayAgg("book_price", order_by=ordering)
    return Func(prices, template="(%(expressions)s)[1]", output_field=BigIntegerField())
