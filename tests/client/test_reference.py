"""The docs' tables and the client, held against the code that they describe."""

import re

from django.urls import get_resolver

from apikeys.views import LimitedView, PartnerView
from exchange.settings import trading
from orders.core.states import CancelReason, OrderStatus, TradeStatus
from outcome_client import Client
from tests.support.partners import CHECKOUT, table_of


def routes(patterns=None):
    """The partner API's views, by path, with each parameter as {}."""
    found = {}
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if not str(pattern.pattern) and hasattr(pattern, "url_patterns"):
            found |= routes(pattern.url_patterns)
        elif re.match(r"api/(?!docs|schema)", path := str(pattern.pattern)):
            view = getattr(getattr(pattern, "callback", None), "view_class", object)
            if issubclass(view, LimitedView):
                found[re.sub(r"<.*?>", "{}", f"/{path}")] = view
    return found


def path_in(cell):
    return re.sub(r"{.*?}", "{}", cell.split()[1])


def test_the_api_page_lists_every_route_with_its_real_scope_and_limit():
    keyed = {
        path_in(route): (scope, int(limit)) for route, scope, limit, _ in table_of("docs/api.md", "| Route | Scope")
    }
    public = {path_in(route) for route, _ in table_of("docs/api.md", "| Route | Purpose")}

    views = routes()
    assert keyed == {
        path: (view.scope or "any", view.limit.per_second)
        for path, view in views.items()
        if issubclass(view, PartnerView)
    }
    assert public == views.keys() - keyed.keys() | {"/health"}


def test_the_api_page_lists_every_trading_setting():
    listed = {name for name, *_ in table_of("docs/api.md", "| Variable")}

    assert listed == {name for name in vars(trading) if name.startswith("EXCHANGE_")}


def test_the_orders_page_explains_every_state_and_reason():
    for header, kind in (
        ("| Status", OrderStatus),
        ("| `cancelReason`", CancelReason),
        ("| Trade status", TradeStatus),
    ):
        assert {name for name, *_ in table_of("docs/orders.md", header)} == set(kind)


def test_the_clients_readme_names_every_method():
    text = (CHECKOUT / "client/README.md").read_text()

    assert [name for name in dir(Client) if name[0] != "_" and not re.search(rf"[`.]{name}\b", text)] == []
