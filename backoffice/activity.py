"""Orders and trades over time. Past minutes are totalled once, so a chart costs the same at any volume."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import DateTimeField, F, Func, Max, Sum, Value

from backoffice.models import Activity
from exchange import clock
from exchange.ids import first_id_at
from orders.core.states import TradeStatus
from orders.market_data import candle_start
from orders.models import Order, Trade
from settlement.turns import turn

MINUTE = timedelta(minutes=1)
# A row is committed, and its id is made, well within this long of its `created_at`.
COMMIT_TIME = timedelta(seconds=20)
# How much is counted in one go, by a worker or for a page.
SPAN = timedelta(minutes=10)
TOTALS = ("orders", "settled", "failed", "in_flight", "volume", "settling_seconds")

_EPOCH = datetime.fromtimestamp(0, UTC)
_IN_PERIOD = "id >= %(first)s AND id < %(last)s AND created_at >= %(start)s AND created_at < %(end)s"
_BY_MINUTE = f"""
    SELECT minute, coalesce(orders, 0), coalesce(settled, 0), coalesce(failed, 0), coalesce(in_flight, 0),
        coalesce(volume, 0)::bigint, coalesce(extract(epoch FROM settling), 0)::float
    FROM (
        SELECT date_bin('1 minute', created_at, 'epoch') AS minute, count(*) AS orders
        FROM {Order._meta.db_table} WHERE {_IN_PERIOD} GROUP BY 1
    ) AS placed FULL JOIN (
        SELECT date_bin('1 minute', created_at, 'epoch') AS minute,
            count(*) FILTER (WHERE status = '{TradeStatus.SETTLED}') AS settled,
            count(*) FILTER (WHERE status = '{TradeStatus.FAILED}') AS failed,
            count(*) FILTER (WHERE finished_at IS NULL) AS in_flight,
            sum(taker_cash) FILTER (WHERE status <> '{TradeStatus.FAILED}') AS volume,
            sum(finished_at - created_at) FILTER (WHERE status = '{TradeStatus.SETTLED}') AS settling
        FROM {Trade._meta.db_table} WHERE {_IN_PERIOD} GROUP BY 1
    ) AS matched USING (minute)
"""


def total_up() -> bool:
    """Store the totals of some minutes that are over. Returns whether more wait."""
    with turn("activity") as mine:
        if not mine:
            return False
        unfinished = Activity.objects.filter(in_flight__gt=0).order_by("minute")
        for minute in unfinished.values_list("minute", flat=True)[: SPAN // MINUTE]:
            _store(_count(minute, minute + MINUTE))
        start, over = _first_untotalled_minute(), candle_start(clock.now() - COMMIT_TIME, MINUTE)
        if start is None or start >= over:
            return False
        _store(_count(start, min(start + SPAN, over)))
        return start + SPAN < over


def activity_since(start: datetime, step: timedelta) -> list[Activity]:
    """One unsaved row for each step until now. `start` is a multiple of `step`."""
    now = clock.now()
    steps = {(at := start + step * number): Activity(minute=at) for number in range((now - start) // step + 1)}
    period = Func(Value(step), F("minute"), Value(_EPOCH), function="date_bin", output_field=DateTimeField())
    uncounted = _totalled_until() or start
    stored = Activity.objects.filter(minute__gte=start, minute__lt=uncounted).annotate(period=period)
    sums: Iterable[Any] = stored.values_list("period").annotate(*(Sum(name) for name in TOTALS))
    recent = _count(max(uncounted, start, candle_start(now, MINUTE) - SPAN), now + MINUTE)
    for at, *totals in [*sums, *((row.minute, *(getattr(row, name) for name in TOTALS)) for row in recent)]:
        if row := steps.get(candle_start(at, step)):
            for name, total in zip(TOTALS, totals, strict=True):
                setattr(row, name, getattr(row, name) + total)
    return list(steps.values())


def is_behind() -> bool:
    """Whether there are minutes that are neither stored nor recent enough for `activity_since` to count."""
    start = _first_untotalled_minute()
    return start is not None and start < candle_start(clock.now(), MINUTE) - SPAN


def _totalled_until() -> datetime | None:
    last: datetime | None = Activity.objects.aggregate(last=Max("minute"))["last"]
    return last + MINUTE if last else None


def _first_untotalled_minute() -> datetime | None:
    """Quiet minutes are skipped."""
    since = _totalled_until() or _EPOCH
    starts = [
        rows.filter(id__gte=first_id_at(since), created_at__gte=since)
        .order_by("id")
        .values_list("created_at", flat=True)
        .first()
        for rows in (Order.objects.all(), Trade.objects.all())
    ]
    found = [start for start in starts if start]
    # The row with the first id may not be the one with the earliest time.
    return max(since, candle_start(min(found) - COMMIT_TIME, MINUTE)) if found else None


def _count(start: datetime, end: datetime) -> list[Activity]:
    bounds: dict[str, datetime | UUID] = {
        "start": start,
        "end": end,
        "first": first_id_at(start),
        "last": first_id_at(end + COMMIT_TIME),
    }
    with connection.cursor() as cursor:
        cursor.execute(_BY_MINUTE, bounds)
        return [Activity(*row) for row in cursor.fetchall()]


def _store(rows: list[Activity]) -> None:
    Activity.objects.bulk_create(rows, update_conflicts=True, unique_fields=["minute"], update_fields=TOTALS)
