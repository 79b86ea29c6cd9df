"""One search box for whatever a customer quotes."""

from collections.abc import Iterator

from django.db.models import Model, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils.text import capfirst

from apikeys.models import ApiKey, Partner
from backoffice.kit.cells import link, url_of
from backoffice.kit.page import Column, Page, notice, table
from backoffice.kit.pasted import as_id, is_hash, key_id_in, printable
from backoffice.pages.orders import Orders
from backoffice.pages.trades import Trades, carried_by
from ledger.models import Wallet
from markets.models import Market, MarketEvent
from orders.models import Order, Trade

_EACH = 20
_COLUMNS: list[Column[Model]] = [
    Column("Kind", lambda row: capfirst(str(row._meta.verbose_name))),
    Column("Name", link),
    Column("Title", lambda row: getattr(row, "title", None)),
]


def _matches(text: str) -> Iterator[Model]:
    lower = text.lower()
    if named := as_id(text):
        yield from Order.objects.filter(pk=named)
        yield from Trade.objects.filter(pk=named)
    elif is_hash(text):
        yield from Order.objects.filter(hash=lower)[:_EACH]
        yield from Trade.objects.filter(pk__in=carried_by(text))
        yield from Market.objects.filter(condition__hash=lower)
    else:
        yield from Wallet.objects.filter(Q(address=lower) | Q(vault=lower))
        yield from ApiKey.objects.filter(key_id=key_id_in(text))
        yield from Partner.objects.filter(name__icontains=text)[:_EACH]
        yield from MarketEvent.objects.filter(Q(slug__icontains=text) | Q(title__icontains=text))[:_EACH]
        markets = Q(symbol__icontains=text) | Q(title__icontains=text) | Q(token_ids__contains=[text])
        yield from Market.objects.filter(markets).order_by("-pk")[:_EACH]


def find(request: HttpRequest) -> HttpResponse:
    text = printable(request.GET.get("q", ""), 300)
    found = list(_matches(text)) if text else []
    if len(found) == 1:
        return redirect(url_of(found[0]))
    further = notice(
        "",
        "",
        "Is it a client order id, or only the end of an id?",
        buttons=[Orders.button("Look among orders", q=text), Trades.button("Look among trades", q=text)],
    )
    results = table("", _COLUMNS, found, empty="Nothing has that id, hash, address or name.")
    return Page("Search", f"“{text}”", top=[results, further]).render(request)


URLS = [path("find/", find, name="find")]
