"""A day's work in real Chromium, against a real exchange on a real chain."""

import base64
import re
import shutil
from decimal import Decimal

import pytest
from django_otp.oath import totp
from eth_account import Account
from playwright.sync_api import expect, sync_playwright

from outcome_client import Client, Refused
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

YES, NO = 0, 1
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
PATIENCE_MS = 60_000

expect.set_options(timeout=PATIENCE_MS)
pytestmark = pytest.mark.timeout(400)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """An exchange of its own, as one test pauses its contracts."""
    with LiveExchange(tmp_path_factory.mktemp("browser"), "--faucet", EXCHANGE_STUCK_SECONDS="1") as live:
        yield live


@pytest.fixture(scope="module")
def complaints():
    return []


@pytest.fixture(autouse=True)
def _no_page_logs_an_error_or_asks_another_host(complaints):
    yield
    found, complaints[:] = list(complaints), []
    assert found == []


@pytest.fixture(scope="module")
def new_page(live, complaints):
    installed = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=installed, args=QUIET)

        def open_page():
            page = browser.new_context(base_url=live.api_url, viewport={"width": 1400, "height": 900}).new_page()
            page.set_default_timeout(PATIENCE_MS)
            page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("request", lambda sent: sent.url.startswith(live.api_url) or complaints.append(sent.url))
            return page

        yield open_page
        browser.close()


def first_login(page, username, password):
    page.goto("/admin/")
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_alt_text("QR code")).to_be_visible()
    secret = base64.b32decode(page.locator("#setup-key").inner_text())
    page.get_by_label("Six-digit code").fill(f"{totp(secret):06d}")
    page.get_by_role("button", name="Verify").click()
    expect(heading(page)).to_contain_text("Dashboard")
    return page


def heading(page):
    return page.locator(".heading h2")


def follow(page, *names):
    for name in names:
        page.locator(".pages").get_by_role("link", name=name, exact=True).first.click()


def menu(page, name):
    page.locator("#nav-sidebar").get_by_role("link", name=re.compile(rf"^\S+\s+{name}$")).click()


def send(page, reason="A test", **values):
    """Fill in an action's form and send it, with a double click."""
    for name, value in {**values, "reason": reason}.items():
        page.locator(f".form [name={name}]").fill(value)
    with page.expect_navigation():
        page.locator(".form button.primary").dblclick()


def list_market(page, symbol):
    menu(page, "Markets")
    follow(page, "Add market")
    send(page, symbol=symbol, question=f"Will {symbol} happen?")
    expect(heading(page).locator(".badge")).to_have_text("Open")


@pytest.fixture(scope="module")
def ops(live, new_page):
    login = live.run("create_staff", "olga", "--roles", "Administrator")
    return first_login(new_page(), "olga", login["password"])


@pytest.fixture(scope="module")
def traders(live):
    key = live.run("issue_key", "Crowd", "--multi-wallet")["key"]
    with (
        Client(live.api_url, api_key=key, private_key=Account.create(), timeout=60) as alice,
        Client(live.api_url, api_key=key, private_key=Account.create(), timeout=60) as bob,
    ):
        alice.faucet("1000")
        bob.faucet("1000")
        yield alice, bob


def test_a_key_is_seen_once_trades_and_stops_when_revoked(live, ops):
    list_market(ops, "KEYS")
    account = Account.create()
    menu(ops, "Partners")
    follow(ops, "Add partner")
    send(ops, name="Acme")
    follow(ops, "Issue key")
    send(ops, wallet=account.address)
    key = ops.get_by_label("API key", exact=True).input_value()

    with Client(live.api_url, api_key=key, private_key=account, timeout=60) as acme:
        acme.faucet("100")
        assert acme.buy("KEYS", YES, quantity="10", price="0.42").status == "OPEN"
        follow(ops, "Continue")
        expect(heading(ops)).to_contain_text("Active")
        assert key not in ops.content()

        follow(ops, "Revoke")
        send(ops, "It leaked")
        with pytest.raises(Refused, match="revoked"):
            acme.buy("KEYS", YES, quantity="10", price="0.42")

    menu(ops, "Audit log")
    expect(ops.get_by_role("row").filter(has_text="Issued key")).to_have_count(1)
    expect(ops.get_by_role("row").filter(has_text="Revoked key")).to_contain_text("It leaked")


def test_a_market_is_created_paused_previewed_and_resolved(ops, traders):
    alice, bob = traders
    list_market(ops, "RAIN")
    resting = alice.buy("RAIN", YES, quantity="25", price="0.4")
    bob.wait_for_settlement(bob.buy("RAIN", NO, quantity="10", price="0.6"))
    follow(ops, "Pause")
    send(ops)
    expect(heading(ops)).to_contain_text("Paused")
    with pytest.raises(Refused):
        bob.buy("RAIN", NO, quantity="10", price="0.6")

    follow(ops, "Resolve", "Yes")
    expect(ops.locator(".figure", has_text="Orders to cancel").locator("strong")).to_have_text("1")
    expect(ops.locator(".figure", has_text="To pay out").locator("strong")).to_have_text("10.00 USDC")
    send(ops, symbol="SNOW")
    expect(ops.get_by_role("alert")).to_contain_text("not this market's symbol")
    assert alice.order(resting).status == "PARTIAL"

    send(ops, symbol="rain")
    assert alice.order(resting).status == "CANCELLED_BY_RESOLVE"
    expect(ops.get_by_text("Everyone is paid")).to_be_visible()
    expect(ops.locator("dl > div", has_text="Paid so far")).to_contain_text("10.00 USDC")


def test_a_second_person_approves_a_result(ops, traders, new_page):
    menu(ops, "Staff")
    follow(ops, "Add staff")
    ops.get_by_label("Market operator").check()
    send(ops, username="marco")
    marco = first_login(new_page(), "marco", ops.get_by_label("Password", exact=True).input_value())

    list_market(ops, "HAIL")
    follow(ops, "Resolve", "No")
    ops.get_by_label("Have a second person approve").check()
    send(ops, "It stayed dry", symbol="HAIL")
    expect(ops.get_by_text("A result waits for a second person")).to_be_visible()
    expect(ops.get_by_role("link", name="Approve and resolve")).to_have_count(0)
    assert traders[0].market("HAIL").status == "OPEN"

    marco.reload()
    follow(marco, "Review", "HAIL", "Approve and resolve")
    expect(marco.get_by_text("It stayed dry")).to_be_visible()
    send(marco, symbol="HAIL")
    expect(heading(marco)).to_contain_text("Resolved")
    expect(marco.get_by_text("Result: No")).to_be_visible()
    marco.context.close()


def test_a_spreadsheet_is_previewed_and_imported(ops):
    content = "Weekend\r\n\r\nSymbol;Title;Tick\r\nCAFE;Café <script>open</script>?;0,05\r\n".encode("cp1252")
    menu(ops, "Markets")
    follow(ops, "Import")
    ops.get_by_label("Spreadsheet").set_input_files({"name": "week.csv", "mimeType": "text/csv", "buffer": content})
    ops.get_by_role("button", name="Preview").click()
    expect(ops.get_by_role("row").filter(has_text="Café <script>open</script>?")).to_contain_text("Tick 0.05")
    send(ops)
    follow(ops, "CAFE")
    expect(heading(ops)).to_contain_text("Café <script>open</script>?")


def test_the_public_book_moves_without_a_reload(ops, traders, new_page):
    alice, bob = traders
    list_market(ops, "WIND")
    visitor = new_page()
    visitor.goto("/")
    visitor.get_by_role("link", name="Will WIND happen?").click()
    expect(visitor.get_by_role("heading", level=1)).to_contain_text("Will WIND happen?")
    expect(visitor.locator("[data-connection]")).to_have_text("Live")
    bids, asks = visitor.locator(".bids .level span"), visitor.locator(".asks .level span")

    resting = alice.buy("WIND", YES, quantity="25", price="0.42")
    expect(bids).to_have_text(["0.42", "25", "25"])
    bob.buy("WIND", NO, quantity="10", price="0.58")
    expect(bids).to_have_text(["0.42", "15", "15"])
    expect(visitor.locator("[data-last]")).to_have_text("0.42")

    visitor.get_by_role("button", name="No", exact=True).click()
    expect(asks).to_have_text(["0.58", "15", "15"])
    alice.cancel(resting)
    expect(asks).to_have_count(0)
    visitor.context.close()


def test_a_stuck_trade_is_found_from_the_dashboard_and_cleared(live, ops, traders):
    alice, bob = traders
    list_market(ops, "JAM")
    wait_until(lambda: all(trade.status == "settled" for trade in bob.trades()))
    before = bob.balance().available
    live.run("contract_admin", "pause")
    try:
        alice.buy("JAM", YES, quantity="10", price="0.4")
        order = bob.buy("JAM", NO, quantity="10", price="0.6")
        assert bob.balance().available == before - Decimal(6)

        menu(ops, "Dashboard")
        ops.locator(".figure.bad", has_text="Stuck trades").click()
        ops.get_by_role("row").filter(has_text="The admin has paused the contract").get_by_role("link").click()
        follow(ops, "Abandon")
        send(ops, "The contract stays paused")
        expect(heading(ops)).to_contain_text("Settlement failed")
        expect(ops.locator(".timeline")).to_contain_text("both sides were refunded")
    finally:
        live.run("contract_admin", "unpause")
    assert (bob.order(order).status, bob.balance().available) == ("SETTLEMENT_FAILED", before)
    menu(ops, "Stuck trades")
    expect(ops.get_by_text("No trade is stuck")).to_be_visible()
    assert live.run("audit")["ok"]


def test_no_page_in_the_menu_is_wider_than_a_phone(ops):
    ops.goto("/admin/")
    urls = ops.locator("#nav-sidebar a[href]").evaluate_all("links => links.map(link => link.pathname)")
    ops.set_viewport_size({"width": 390, "height": 800})
    try:
        for url in sorted(set(urls)):
            ops.goto(url)
            assert ops.evaluate("document.documentElement.scrollWidth") <= 390, url
    finally:
        ops.set_viewport_size({"width": 1400, "height": 900})
