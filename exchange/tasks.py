from datetime import timedelta
from itertools import takewhile

from django.conf import settings

from exchange import clock
from exchange.background import recurring
from exchange.models import Event

EVENTS_PRUNED_AT_ONCE = 5_000


@recurring(every=60)
def prune_events() -> bool:
    """Delete old events from the start of the log, never from its middle: what is left has no gap."""
    cutoff = clock.now() - timedelta(hours=settings.EXCHANGE_EVENT_RETENTION_HOURS)
    oldest = Event.objects.order_by("pk").values_list("pk", "created_at")[:EVENTS_PRUNED_AT_ONCE]
    expired = [pk for pk, _ in takewhile(lambda row: row[1] < cutoff, oldest)]
    if expired:
        Event.objects.filter(pk__range=(expired[0], expired[-1])).delete()
    return len(expired) == EVENTS_PRUNED_AT_ONCE
