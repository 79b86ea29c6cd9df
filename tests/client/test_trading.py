import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from outcome_client import Client, OrderRejected, Refused
from tests.support.partners import table_of


@pytest.fixture
def rain(live_ledger_venue):
    return live_ledger_venue.market()


@pytest.fixture
def alice(live_ledger_venue):
    return live_ledger_venue.client("1000")


@pytest.fixture
def bob(live_ledger_venue):
    return live_ledger_venue.client("1000")


def test_a_trade_shows_in_every_read_route_as_decimals(live_ledger_venue, rain, alice, bob):
    alice.buy(rain, "no", quantity=150, price=0.58)
    order = bob.buy(rain, "Yes", quantity="100", price=Decimal("0.45"))

    (fill,) = bob.wait_for_settlement(order)
    assert (fill.status, fill.price, fill.fee) == ("settled", Decimal("0.42"), Decimal("1.4616"))
    assert order.trades == bob.fills(order) == list(bob.trades(rain, status="settled")) == [fill]
    assert (bob.balance().available, alice.balance().locked) == (958, 29)
    assert [(p.outcome, p.quantity) for p in bob.positions(rain)] == [(0, Decimal("96.52"))]
    assert [(fee.type, fee.amount) for fee in bob.fees()] == [("fee", Decimal("3.48"))]
    assert sum(e.delta_available for e in bob.balance_events() if e.asset == "USDC") == 958
    assert bob.order(order.order_hash).settled_qty == 100
    assert bob.timeline(order)[-1].type == "trade_settled"
    assert [o.remaining_qty for o in alice.open_orders(rain, "No", side="buy")] == [50]
    since = datetime.now(UTC) - timedelta(hours=1)
    assert [o.id for o in bob.order_history(status="FILLED", start=since)] == [order.order_id]
    assert not bob.order_history(end=since)

    public = live_ledger_venue.public
    assert [(a.price, a.quantity) for a in public.order_book(rain, "Yes").asks] == [(Decimal("0.42"), 50)]
    assert [(t.side, t.price) for t in public.market_trades(rain, "No")] == [("sell", Decimal("0.58"))]
    assert [(c.close, c.volume) for c in public.candles(rain, interval="1h")] == [(Decimal("0.42"), 100)]
    assert [len(e.markets) for e in public.events() if e.id == live_ledger_venue.prefix] == [3]
    assert public.status().settlement_mode == "ledger"
    assert public.is_healthy()


def test_the_documented_example_trades_come_out_as_written(live_ledger_venue, rain, alice, bob):
    rows = table_of("docs/orders.md", "| Resting order")
    for resting, incoming, shares, cash, *reported in rows:
        for client, words in ((alice, resting), (bob, incoming)):
            side, outcome, _, price = words.split()
            before = bob.balance().available
            placed = client.place(client.sign_order(rain, side, outcome, quantity=shares, price=price))
        (trade,) = placed.trades
        assert [trade.adjustment, trade.fee, trade.fee_shares] == list(map(Decimal, reported))
        change = -Decimal(cash) if side == "buy" else Decimal(cash) - trade.fee
        assert bob.balance().available - before == change
    assert len(rows) == 3


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"quantity": "5000", "price": "0.50"}, "insufficient_balance"),
        ({"quantity": "10", "price": "0.505"}, "invalid_amounts"),
        ({"quantity": "10", "price": "0.50", "expiry": timedelta(seconds=-5)}, "expired"),
        ({"quantity": "10", "price": "0.50", "type": "market", "time_in_force": "gtc"}, "invalid_tif"),
    ],
)
def test_a_rejected_order_raises_whatever_its_http_status(rain, alice, terms, code):
    with pytest.raises(OrderRejected) as raised:
        alice.buy(rain, "Yes", **terms)

    assert raised.value.code == code
    assert alice.balance().locked == 0


def test_a_batch_returns_each_rejection_in_its_place(rain, alice):
    sizes = ("10", "9000", "0.5", "20")
    orders = [alice.sign_order(rain, "buy", 0, quantity=size, price="0.20") for size in sizes]

    first, broke, small, last = alice.place_batch(orders)

    assert (broke.code, small.code) == ("insufficient_balance", "invalid_amounts")
    assert (first.order_hash, last.client_order_id) == (orders[0].order_hash, orders[3].client_order_id)
    assert alice.balance().locked == 6


def test_replace_does_both_halves_or_raises_and_does_neither(rain, alice):
    def bid(quantity, **options):
        return alice.sign_order(rain, "buy", "Yes", quantity=quantity, price="0.50", **options)

    old = alice.place(bid(1500, client_order_id="first"))
    for new, code in ((bid(9000), "insufficient_balance"), (bid(1, client_order_id="first"), "duplicate_order")):
        with pytest.raises(OrderRejected, match=code):
            alice.replace(old, new)
    assert alice.replace(old, bid(1800)).cancelled.is_cancelled
    with pytest.raises(OrderRejected, match="not_replaced"):
        alice.replace(old, bid(10))

    assert alice.balance().locked == 900


def test_lists_page_and_cancels_split_by_themselves(rain, alice):
    orders = [alice.sign_order(rain, "buy", 0, quantity=1, price="0.01") for _ in range(110)]
    for start in range(0, 110, 10):
        alice.place_batch(orders[start : start + 10])

    assert [o.order_hash for o in alice.order_history()] == [o.order_hash for o in reversed(orders)]
    assert alice.open_orders().seq == alice.balance().seq
    result = alice.cancel_batch([*orders[:105], orders[0], "unknown"])
    assert (len(result.cancelled), result.not_cancelled) == (105, {"unknown": "not_found"})
    assert alice.cancel_all(rain, "No").cancelled == []
    assert len(alice.cancel_all().cancelled) == 5


def test_waiting_outlasts_a_betting_delay(live_ledger_venue, alice, bob):
    match = live_ledger_venue.market("DELAY")
    alice.buy(match, "No", quantity=10, price="0.60")
    order = bob.buy(match, "Yes", quantity=10, price="0.40")

    assert (order.status, order.trades) == ("PENDING", [])
    assert [fill.quantity for fill in bob.wait_for_settlement(order)] == [10]


def test_a_heartbeat_is_armed_and_disarmed(alice):
    assert alice.heartbeat(600) > datetime.now(UTC) + timedelta(seconds=500)
    assert alice.heartbeat(0) is None


def test_after_a_fee_change_one_order_is_rejected_and_the_next_signs_the_new_rate(live_ledger_venue, rain, alice):
    alice.market(rain)
    live_ledger_venue.shell(
        f"from markets.models import Market; Market.objects.filter(symbol={rain!r}).update(fee_taker_bps=700)"
    )

    with pytest.raises(OrderRejected, match="bad_signature"):
        alice.buy(rain, "Yes", quantity=10, price="0.40")
    assert alice.buy(rain, "Yes", quantity=10, price="0.40").status == "OPEN"


def test_a_partner_can_relay_an_order_that_was_signed_elsewhere(live_ledger_venue, rain, alice):
    signed = alice.sign_order(rain, "buy", "Yes", quantity=10, price="0.40")
    relay = live_ledger_venue.client(private_key=None, wallet=alice.wallet.upper().replace("X", "x"))

    assert relay.place(type(signed).model_validate_json(signed.model_dump_json())).status == "OPEN"
    with pytest.raises(ValueError, match="private_key"):
        relay.buy(rain, "Yes", quantity=10, price="0.40")


def test_a_key_for_another_wallet_is_named_before_anything_is_signed(live_ledger_venue, rain):
    with pytest.raises(ValueError, match=f"acts as 0x{'ab' * 20}"):
        live_ledger_venue.client(key="single").buy(rain, "Yes", quantity=10, price="0.40")


@pytest.mark.parametrize("symbol", ["NO-SUCH", "a?b#c", "%2e"])
def test_a_symbol_stays_text_in_the_path(live_ledger_venue, symbol):
    with pytest.raises(Refused, match=f"market_not_found.*{re.escape(symbol)}"):
        live_ledger_venue.public.market(symbol)


def test_a_blank_market_does_not_widen_cancel_all(rain, alice):
    alice.buy(rain, "Yes", quantity=10, price="0.40")

    with pytest.raises(ValueError, match="blank"):
        alice.cancel_all(" ")
    assert alice.open_orders()


def test_pasted_settings_work_and_secrets_stay_out_of_messages(live_ledger_venue):
    key = live_ledger_venue.keys["quick"]
    with Client(f" {live_ledger_venue.live.api_url}/ ", api_key=f"{key}\n", private_key=f"0x{'5a' * 32}\n") as client:
        assert client.balance().available == 0
        assert key not in repr(client)

    for options in ({"private_key": "5a" * 31 + "zz"}, {"api_key": "ps_5a5a\nX: y"}):
        with pytest.raises(ValueError, match=r"(?i)key") as raised:
            Client(live_ledger_venue.live.api_url, **options)
        assert "5a5a" not in str(raised.value)
