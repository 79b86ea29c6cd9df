from django.db import connection
from django.test.utils import CaptureQueriesContext

from exchange import clock
from exchange.ids import new_id
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_event, create_market
from orders.models import Order
from tests.support.api import get
from tests.support.trading import NO, YES, list_market

# Each list, with its rows' name and the field that tells them apart.
LISTS = {
    "orders/open": ("orders", "id"),
    "orders/history": ("orders", "id"),
    "me/trades": ("trades", "id"),
    "me/positions": ("positions", "tokenId"),
    "me/balance-events": ("events", "id"),
    "me/fees": ("ledger", "id"),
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


def count_queries(trader, route, limit):
    with CaptureQueriesContext(connection) as queries:
        assert len(get(f"/api/{route}", trader, limit=limit)[LISTS[route][0]]) == limit
    return len(queries)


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


def test_every_list_pages_whole_at_a_cost_that_does_not_grow_with_the_page(alice, bob):
    rules = MarketRules(opens_at=clock.now(), fee_taker_bps=100, maker_rebate_bps=5000)
    busy = list_market("BUSY")
    for number in range(6):
        event = create_event(slug=f"event-{number}", title="An event")
        market = create_market(draft=MarketDraft(f"M{number}", "A market", rules=rules), event=event)
        trade(alice, bob, busy)
        trade(*((alice, bob) if number % 2 else (bob, alice)), market)
        alice.buy(YES, "1", at="0.1", market=market)

    for route in LISTS:
        everything = walk(alice, route, 200)
        assert len(set(everything)) == len(everything), route
        assert walk(alice, route, 3) == everything, route
        assert count_queries(alice, route, len(everything)) == count_queries(alice, route, 1), route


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
