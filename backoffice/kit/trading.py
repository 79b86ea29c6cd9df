"""What the pages of orders and of trades share."""

from datetime import datetime, timedelta

from django.db.models import Q

from backoffice.kit.cells import Cell, words
from backoffice.kit.fields import MarketField, MomentField, WalletField
from backoffice.kit.listing import Listing, M
from exchange.ids import first_id_at
from orders.models import Order
from settlement.contracts.reasons import MEANINGS


class TradingListing(Listing[M]):
    """A subclass adds its own `q` and `status`."""

    field_order = ["q", "wallet", "market", "status"]

    wallet = WalletField(required=False)
    market = MarketField(required=False)
    since = MomentField(label="From (UTC)", required=False)
    until = MomentField(label="To (UTC)", required=False)


def made_between(since: datetime | None, until: datetime | None) -> Q:
    """Ids are in order of time, so the primary key narrows this down. An id is made just after its row's time."""
    period = Q(id__gte=first_id_at(since), created_at__gte=since) if since else Q()
    if until:
        period &= Q(id__lt=first_id_at(until + timedelta(seconds=10)), created_at__lt=until)
    return period


def explain_failure(reason: str | None) -> str | None:
    return reason and f"{MEANINGS.get(reason.partition(' ')[0], '')} {reason}".strip()


def side_of(order: Order) -> Cell:
    text = f"{words(order.side)} {order.market.outcome_labels[order.outcome]}"
    return Cell(text, style=order.side)
