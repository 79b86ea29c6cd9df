"""Reading: every page, the lists' filters and paging, exports, and search."""

import csv
import html
import io
import re
from datetime import timedelta
from uuid import uuid4

import pytest
from django.test import Client

from apikeys.keys import partner_named
from backoffice.kit import listing
from backoffice.models import AuditEntry
from backoffice.pages.key_actions import AddPartner, RevokeKey
from exchange import clock
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market, create_neg_risk_event
from orders.market_control import resolve_market
from orders.models import Order, Trade
from tests.support.backoffice import Clerk, text_of
from tests.support.trading import NO, YES, list_market

MARKUP = '<script>alert("x")</script><img src=x>'


def crawl(client):
    """Every page that links lead to, by its address."""
    pages, waiting = {}, ["/admin/", "/"]
    while waiting:
        url = waiting.pop()
        if url in pages:
            continue
        response = client.get(url, follow=True)
        assert response.status_code == 200, url
        pages[url] = (b"".join(response.streaming_content) if response.streaming else response.content).decode()
        if response["Content-Type"].startswith("text/html"):
            links = map(html.unescape, re.findall(r'<a [^>]*?href="([/?][^"]*)"', pages[url]))
            waiting += [url.partition("?")[0] + link if link.startswith("?") else link for link in links]
    return pages


def rows_of(export):
    return list(csv.DictReader(io.StringIO(export)))


def ids_on(response):
    return [row[0][1].text for row in response.context["section"].content["rows"]]


def test_every_page_of_an_empty_exchange_loads(ops):
    pages = crawl(ops.client)
    assert "No orders yet" in pages["/admin/orders/"]
    assert "There are no trading markets" in pages["/"]


def test_every_page_of_a_busy_exchange_loads_and_keeps_markup_as_text(ledger_venue):
    rules = MarketRules(opens_at=clock.now(), fee_taker_bps=100)
    market = create_market(draft=MarketDraft("XSS", MARKUP, (MARKUP, "No"), rules))
    create_market(draft=MarketDraft("DRAFT", MARKUP, ("A", "B", "C")))
    drafts = [MarketDraft(symbol, MARKUP, rules=rules) for symbol in "ABC"]
    resolve_market(market=create_neg_risk_event(slug="CUP", title=MARKUP, drafts=drafts).markets.first(), outcome=0)
    alice, bob = ledger_venue.holders(market, "alice", "bob")
    alice.buy(YES, "10", at="0.4", clientOrderId="<img src=x>")
    bob.buy(NO, "4", at="0.6")
    alice.withdraw("7")
    ops = Clerk("administrator")
    ops.do(AddPartner, name=MARKUP, reason=MARKUP)

    pages = {url: page for url, page in crawl(ops.client).items() if "csv" not in url}
    assert len(pages) > 80
    assert [url for url, page in pages.items() if "<script>alert" in page or "<img src=x" in page] == []
    assert [url for url, page in pages.items() if re.search(r'(src|href)="(https?:)?//', page)] == []
    assert html.escape(MARKUP) in pages["/admin/markets/"]
    assert html.escape(MARKUP) in pages["/"]


def test_a_viewer_is_offered_nothing_that_it_may_not_do(alice):
    alice.buy(YES, "10", at="0.4")
    pages = crawl(Clerk("viewer").client)
    assert [url for url, page in pages.items() if 'name="token"' in page or "/admin/staff/" in page] == []


@pytest.mark.parametrize("title", ["=1+1", "+1", "-1", "@SUM(A1)", '=HYPERLINK("x";"y")'])
def test_an_export_keeps_a_formula_as_text(ops, title):
    create_market(draft=MarketDraft("SUM", title))
    assert rows_of(ops.export("/admin/markets/"))[0]["Title"] == f"'{title}"


def test_a_statement_exports_exact_signed_numbers(ops, alice):
    alice.buy(YES, "8.2", at="0.57")
    rows = rows_of(ops.export("/admin/statement/", wallet=alice.address))
    assert [(row["Cause"], row["Available"], row["On hold"]) for row in rows] == [
        ("Hold", "-4.674", "4.674"),
        ("Deposit", "1000", ""),
    ]


def test_an_export_is_in_the_audit_log_with_its_filters_before_a_row_is_sent(alice):
    viewer = Clerk("viewer", name="vera")
    viewer.read("/admin/orders/", wallet=alice.address)
    viewer.read("/admin/orders/", wallet="nobody", export="csv")
    assert not AuditEntry.objects.exists()

    filters = {"wallet": alice.wallet.vault, "since": "2026-01-02T03:04", "status": ""}
    assert viewer.client.get("/admin/orders/", {**filters, "export": "csv"}).streaming

    entry = AuditEntry.objects.get()
    assert (entry.who, entry.action, entry.summary) == ("vera", "Export", "Exported the list “Orders”.")
    assert entry.details == {"Wallet": alice.address, "From (UTC)": "2026-01-02T03:04:00.000Z"}


def test_a_key_that_is_pasted_as_a_filter_or_a_reason_stays_out_of_the_audit_log(ops, alice):
    ops.export("/admin/keys/", q=alice.key)
    ops.do(RevokeKey, alice.wallet.keys.get(), reason=f"{alice.key} was in a public repository")

    log = ops.export("/admin/audit-log/")
    assert alice.key[-43:] not in log
    assert log.count(f"{alice.key[:-43]}[hidden]") == 2


def test_paging_and_exporting_give_each_row_once_whatever_the_filter(ops, alice, bob, monkeypatch):
    for name, size in {"PAGE_ROWS": 2, "EXPORT_ROWS": 3, "STRETCH_ROWS": 4}.items():
        monkeypatch.setattr(listing, name, size)
    placed = [(alice if n % 2 else bob, n) for n in range(14)]
    ids = [trader.buy(YES, "1", at="0.1")["orderId"] for trader, _ in placed]
    for number in (0, 1, 2, 3, 13):
        placed[number][0].cancel({"orderId": ids[number]})
    for query, numbers in [
        ({}, range(14)),
        ({"status": "CANCELLED"}, [0, 1, 2, 3, 13]),
        ({"status": "live", "market": "rain"}, range(4, 13)),
        ({"status": "CANCELLED", "wallet": alice.address.upper()}, [1, 3, 13]),
        ({"q": ids[2][-8:]}, [2]),
    ]:
        expected, seen, older = [ids[number] for number in reversed(numbers)], [], ""
        while older is not None:
            response = ops.client.get("/admin/orders/", {**query, "before": older})
            seen, older = seen + ids_on(response), response.context["older"]
        assert seen == expected, query
        assert [row["Order"] for row in rows_of(ops.export("/admin/orders/", **query))] == expected, query


def test_a_search_that_stops_short_says_so(ops, alice, monkeypatch):
    monkeypatch.setattr(listing, "STRETCH_ROWS", 2)
    for _ in range(3):
        alice.buy(YES, "1", at="0.1")
    assert "Older ones may match too" in ops.read("/admin/orders/", status="EXPIRED")


def test_trades_are_found_by_either_wallet_and_by_time(ops, alice, bob, carol, wait):
    alice.buy(YES, "10", at="0.4")
    bob.buy(NO, "1", at="0.6")
    wait(3600)
    carol.buy(NO, "2", at="0.6")
    between = f"{clock.now() - timedelta(minutes=30):%Y-%m-%dT%H:%M}"

    def sizes(**query):
        return [row["Shares"] for row in rows_of(ops.export("/admin/trades/", **query))]

    assert sizes(wallet=alice.wallet.vault) == ["2", "1"]
    assert sizes(wallet=bob.account.address) == ["1"]
    assert (sizes(since=between), sizes(until=between)) == (["2"], ["1"])
    assert sizes(q=str(Order.objects.get(wallet=carol.wallet).id)) == ["2"]


def test_the_search_box_goes_straight_to_whatever_is_pasted(ops, market, alice, bob):
    alice.buy(YES, "10", at="0.4")
    bob.buy(NO, "1", at="0.6")
    order, trade = Order.objects.get(wallet=alice.wallet), Trade.objects.get()
    for text, url in {
        f" {str(order.id).upper()} ": f"/admin/orders/{order.id}/",
        order.hash.upper(): f"/admin/orders/{order.id}/",
        str(trade.id): f"/admin/trades/{trade.id}/",
        alice.wallet.vault.upper(): f"/admin/wallets/{alice.wallet.pk}/",
        "rain": f"/admin/markets/{market.pk}/",
        market.token_ids[1]: f"/admin/markets/{market.pk}/",
        alice.key: f"/admin/keys/{alice.wallet.keys.get().pk}/",
    }.items():
        assert ops.client.get("/admin/find/", {"q": text}).url == url, text


@pytest.mark.parametrize("text", ["\0", "%_\\'", "9" * 30, "0001-01-01T00:00", "9999-12-31T23:59", "é" * 400])
def test_odd_filters_get_a_page_and_no_crash(ops, market, text):
    partner_named("Acme")
    lists = ["orders", "trades", "wallets", "statement", "markets", "events", "keys", "funds", "audit-log", "find"]
    for name in ("q", "wallet", "market", "since", "until", "partner", "event", "subject", "before"):
        for url in lists:
            assert ops.client.get(f"/admin/{url}/", {name: text}).status_code in (200, 404), (url, name)
    assert Client().get("/", {"q": text, "page": text, "show": text}).status_code == 200


def test_a_missing_row_gets_a_page_that_says_so(ops):
    for url in (f"/admin/orders/{uuid4()}/", "/admin/markets/99999999999999999999/", "/admin/nothing/"):
        response = ops.client.get(url)
        assert (response.status_code, "Nothing is at this address" in text_of(response)) == (404, True)


def test_the_board_hides_drafts_and_sets_no_cookie(deployment):
    list_market("RAIN")
    create_market(draft=MarketDraft("SECRET", "A secret draft"))
    board = Client().get("/")
    assert "Will RAIN happen?" in text_of(board)
    assert not board.cookies
    assert "secret draft" not in text_of(Client().get("/", {"show": "upcoming"}))
    assert Client().get("/board/SECRET").status_code == 404


def test_an_api_request_passes_no_session_or_login_middleware(market):
    request = Client().get("/api/markets").wsgi_request
    assert not {"session", "_messages", "csrf_processing_done"} & vars(request).keys()
