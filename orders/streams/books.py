"""A market's price levels at one place in its stream. Events hold changes, and readers want totals."""

from collections.abc import Collection, Iterable

from django.db.models import BigIntegerField, Count, Sum
from django.db.models.fields.json import KT
from django.db.models.functions import Cast

from exchange.amounts import Micros
from exchange.models import Event
from exchange.rows import snapshot
from orders.market_data import Level
from orders.models import REMAINING, RESTING, Order
from orders.streams.log import StreamId, read_heads


class Books:
    def __init__(self) -> None:
        self._levels: dict[int, dict[int, Level]] = {}

    def add(self, book: int, rank: int, quantity: Micros, count: int) -> None:
        before = self.level(book, rank)
        levels = self._levels.setdefault(book, {})
        levels[rank] = Level(rank, before.quantity + quantity, before.orders + count)
        if levels[rank].quantity == 0:
            del levels[rank]

    def level(self, book: int, rank: int) -> Level:
        return self._levels.get(book, {}).get(rank) or Level(rank, 0, 0)

    def levels(self, book: int) -> Iterable[Level]:
        return self._levels.get(book, {}).values()

    def copy(self) -> "Books":
        twin = Books()
        twin._levels = {book: dict(levels) for book, levels in self._levels.items()}
        return twin


def read_present(streams: Collection[StreamId]) -> dict[StreamId, tuple[int, Books]]:
    """Each stream's latest `seq`, with its books at that moment. A wallet's are empty."""
    markets = [stream.id for stream in streams if not stream.of_wallet]
    books = {stream: Books() for stream in streams}
    if not markets:
        return {stream: (head, books[stream]) for stream, head in read_heads(streams).items()}
    with snapshot():
        heads = read_heads(streams)
        places = Order.objects.filter(RESTING, market_id__in=markets).values_list("market_id", "book", "rank")
        for market_id, book, rank, quantity, count in places.annotate(total=Sum(REMAINING), n=Count("*")):
            books[StreamId(False, market_id)].add(book, rank, quantity, count)
    return {stream: (heads[stream], books[stream]) for stream in streams}


def rewind(books: Books, market_id: int, *, at: int, to: int) -> None:
    """Take the books as they stand at one `seq` back to an earlier one."""
    book, rank, quantity, count = (
        Cast(KT(f"data__level__{name}"), BigIntegerField()) for name in ("book", "rank", "quantity", "count")
    )
    changes = (
        Event.objects.filter(market_id=market_id, market_seq__gt=to, market_seq__lte=at)
        .filter(data__has_key="level")
        .values(book=book, rank=rank)
        .annotate(quantity=Sum(quantity), count=Sum(count))
    )
    for change in changes:
        books.add(change["book"], change["rank"], -change["quantity"], -change["count"])
