from django.db import connection
from django.test.utils import CaptureQueriesContext

from exchange import clock
from exchange.ids import new_id
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_event, create_market
from orders.api.docs import openapi
from orders.models import Order
from tests.support.api import get
from tests.support.chain import key_named
from tests.support.funds import Holder
from tests.support.trading import NO, YES, list_market

# Each list, with its rows' name and the field that tells them apart.
LISTS = {
    "orders/open": ("orders", "id"),
    "orders/history": ("orders", "id"),
    "me/trades": ("trades", "id"),
    "me/positions": ("positions", "tokenId"),
    "me/balance-events": ("events", "id"),
    "me/fees": ("ledger", "id"),
    "me/withdrawals": ("withdrawals", "digest"),
    "me/vault-operations": ("operations", "digest"),
    "markets": ("markets", "symbol"),
    "markets/BUSY/trades": ("trades", "id"),
    "events": ("events", "id"),
}


def walk(trader, route, limit, between_pages=lambda: None):
    rows, name = LISTS[route]
    seen, cursor = [], ""
    for _ in range(100):
        page = get(f"/api/{route}", trader, limit=limit, cursor=cursor)
        assert 0 < len(page[rows]) <= limit
        seen += [row[name] for row in page[rows]]
        if (cursor := page["nextCursor"]) is None:
            return seen
        between_pages()
    raise AssertionError("the paging does not end")


def trade(maker, taker, market=None):
    maker.buy(NO, "1", at="0.5", market=market)
    return taker.buy(YES, "1", at="0.5", market=market)["trades"][0]["id"]


def count_queries(trader, route, **query):
    with CaptureQueriesContext(connection) as queries:
        get(f"/api/{route}", trader, **query)
    assert len(queries) > 0
    return len(queries)


def test_every_list_that_pages_is_tested_here():
    paged = {
        path.removeprefix("/api/").format(symbol="BUSY")
        for path, operations in openapi()["paths"].items()
        if any(parameter["name"] == "cursor" for parameter in operations.get("get", {}).get("parameters", ()))
    }
    assert paged == {*LISTS, "me/balances"}


def test_trades_of_one_instant_come_once_each_while_more_arrive(alice, bob, wait):
    nine = [trade(alice, bob) if number % 3 else trade(bob, alice) for number in range(9)]
    assert len({row["createdAt"] for row in get("/api/me/trades", alice)["trades"]}) == 1

    assert walk(alice, "me/trades", 2, between_pages=lambda: trade(alice, bob)) == nine[::-1]


def test_a_cursor_outlives_the_row_that_it_points_at(alice):
    oldest, _, _ = (alice.buy(YES, "1", at="0.4") for _ in range(3))
    page = get("/api/orders/open", alice, limit=2)
    alice.post("/api/orders/cancel-batch", {"orderIds": [order["id"] for order in page["orders"]]})

    rest = get("/api/orders/open", alice, cursor=page["nextCursor"])

    assert ([order["id"] for order in rest["orders"]], rest["nextCursor"]) == ([oldest["orderId"]], None)


def test_every_list_pages_whole_at_a_cost_that_does_not_grow_with_the_page(bob):
    alice = Holder(None, key_named("alice"))
    alice.fund("1000")
    rules = MarketRules(opens_at=clock.now(), fee_taker_bps=100, maker_rebate_bps=5000)
    busy = list_market("BUSY")
    for number in range(6):
        event = create_event(slug=f"event-{number}", title="An event")
        market = create_market(draft=MarketDraft(f"M{number}", "A market", rules=rules), event=event)
        trade(alice, bob, busy)
        trade(*((alice, bob) if number % 2 else (bob, alice)), market)
        alice.buy(YES, "1", at="0.1", market=market)
        alice.split("1", market)
        alice.withdraw("1")

    for route in LISTS:
        everything = walk(alice, route, 200)
        assert len(set(everything)) == len(everything) >= 6, route
        assert walk(alice, route, 3) == everything, route
        assert count_queries(alice, route, limit=200) == count_queries(alice, route, limit=1), route


def test_a_page_has_a_usual_size_and_a_largest(alice):
    model = Order.objects.get(pk=alice.buy(YES, "1", at="0.4")["orderId"])
    columns = {field.attname: getattr(model, field.attname) for field in Order._meta.concrete_fields}
    Order.objects.bulk_create(Order(**columns | {"id": new_id(), "hash": str(n)}) for n in range(500))

    def size(route, **query):
        page = get(f"/api/orders/{route}", alice, **query)
        assert page["nextCursor"]
        return len(page["orders"])

    assert (size("history"), size("history", limit=201), size("history", limit=10**30)) == (100, 200, 200)
    assert (size("open"), size("open", limit=501)) == (500, 500)


def test_an_orders_fills_and_timeline_cost_the_same_however_many_there_are(alice, bob):
    name = alice.buy(NO, "10", at="0.5")["orderId"]

    def cost_after(fills):
        for _ in range(fills):
            bob.buy(YES, "1", at="0.5")
        return [count_queries(alice, f"orders/{name}/{part}") for part in ("fills", "timeline")]

    assert cost_after(1) == cost_after(4)
