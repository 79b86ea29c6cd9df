"""On a market with a delay, an order that would take waits, and its owner cannot back out."""

from datetime import timedelta

import pytest

from exchange import clock
from ledger.models import Wallet
from markets.lifecycle import set_trading_mode, update_market
from markets.states import TradingMode
from orders.market_control import close_market, pause_market, resolve_market, set_banned
from orders.sweeping import fire_heartbeats, release_delayed_orders
from tests.orders.answers import refusal, state
from tests.support.trading import NO, YES, audit_problems, list_market


@pytest.fixture
def market(deployment):
    return list_market(delay_seconds=5)


@pytest.fixture
def offer(alice, wait):
    return alice.buy(NO, "10", at="0.5")


@pytest.fixture
def end_delay(wait):
    def end():
        wait(5)
        release_delayed_orders()
        assert audit_problems() == []

    return end


def test_a_taker_waits_with_its_funds_locked_and_a_maker_does_not(offer, bob, wait):
    placed = bob.buy(YES, "10", at="0.6")
    assert (offer["status"], placed["status"], bob.cash) == ("OPEN", "PENDING", ("994", "6"))

    wait(4.999)
    release_delayed_orders()
    assert state(bob, placed) == "PENDING"

    wait(0.001)
    release_delayed_orders()
    assert (state(bob, placed), bob.cash, bob.shares(YES)) == ("FILLED", ("995", "0"), ("10", "0"))


def test_delayed_orders_match_in_the_order_they_came_whatever_their_price(offer, bob, carol, end_delay):
    first, second = bob.buy(YES, "7", at="0.5"), carol.buy(YES, "7", at="0.9")

    end_delay()

    assert (state(bob, first), state(carol, second)) == ("FILLED", "PARTIAL")
    assert carol.shares(YES) == ("3", "0")


def test_a_delayed_order_is_not_on_the_book(offer, alice, bob):
    bob.buy(YES, "10", at="0.9")

    assert alice.buy(NO, "10", at="0.2")["status"] == "OPEN"


@pytest.mark.parametrize(
    ("time_in_force", "ending"), [("gtc", "OPEN"), ("ioc", "CANCELLED ioc"), ("fok", "CANCELLED fok")]
)
def test_the_maker_can_get_away_during_the_delay(offer, alice, bob, end_delay, time_in_force, ending):
    placed = bob.buy(YES, "10", at="0.5", timeInForce=time_in_force)

    assert alice.cancel(offer)["status"] == "CANCELLED"
    end_delay()

    assert state(bob, placed) == ending


def test_the_taker_can_neither_cancel_nor_replace(offer, bob, end_delay):
    placed = bob.buy(YES, "10", at="0.5")
    name = placed["orderId"]

    assert bob.cancel(placed)["status"] == "delayed"
    assert bob.post("/api/orders/cancel-batch", {"orderIds": [name]})["notCancelled"] == {name: "delayed"}
    assert bob.post("/api/orders/cancel-all")["notCancelled"] == {name: "delayed"}
    replaced = bob.post("/api/orders/replace", {"orderId": name, "order": bob.sign("buy", YES, "1", "0.1")})
    assert (replaced["cancelled"]["status"], replaced["placed"]) == ("delayed", None)

    end_delay()
    assert state(bob, placed) == "FILLED"


def test_the_taker_cannot_escape_by_standing_in_its_own_way(offer, bob, end_delay):
    placed = bob.buy(YES, "10", at="0.5", selfTrade="cancel_incoming")
    obstacle = bob.buy(NO, "1", at="0.51")

    end_delay()

    assert (state(bob, placed), state(bob, obstacle)) == ("FILLED", "CANCELLED self_trade")


def test_the_taker_cannot_keep_an_older_order_in_its_way_as_a_means_to_back_out(offer, alice, bob, end_delay):
    obstacle = bob.buy(NO, "1", at="0.5")
    alice.buy(NO, "90", at="0.5")
    placed = bob.buy(YES, "100", at="0.5", selfTrade="cancel_incoming")

    end_delay()

    assert (state(bob, placed), state(bob, obstacle)) == ("FILLED", "CANCELLED self_trade")


def test_an_expiry_inside_the_delay_is_refused(offer, bob):
    now = int(clock.now().timestamp())

    assert refusal(bob, "buy", YES, "10", "0.5", expiry=now + 5) == (400, "expired")
    assert bob.cash == ("1000", "0")
    assert bob.buy(YES, "10", at="0.5", expiry=now + 6)["status"] == "PENDING"


def test_an_order_that_expires_while_its_release_is_late_does_not_match(offer, bob, wait, end_delay):
    placed = bob.buy(YES, "10", at="0.5", expiry=int(clock.now().timestamp()) + 6)

    wait(1)
    end_delay()

    assert (state(bob, placed), bob.cash) == ("EXPIRED", ("1000", "0"))


def test_a_missed_heartbeat_lets_a_delayed_order_match_but_not_rest(offer, bob, wait, end_delay):
    bob.post("/api/orders/heartbeat", {"timeoutSeconds": 1})
    placed = bob.buy(YES, "15", at="0.5")
    wait(1)
    fire_heartbeats()
    assert state(bob, placed) == "PENDING"

    end_delay()

    assert (state(bob, placed), bob.cash, bob.shares(YES)) == (
        "CANCELLED heartbeat",
        ("995", "0"),
        ("10", "0"),
    )


def close_soon(market, _):
    update_market(market=market, closes_at=clock.now() + timedelta(seconds=1))


@pytest.mark.parametrize(
    ("interrupt", "ending"),
    [
        (lambda market, _: pause_market(market=market), "CANCELLED market_closed"),
        (lambda market, _: close_market(market=market), "CANCELLED market_closed"),
        (close_soon, "CANCELLED market_closed"),
        (lambda market, _: resolve_market(market=market, outcome=YES), "CANCELLED_BY_RESOLVE"),
        (lambda _, wallet: set_banned(wallet=wallet, banned=True), "CANCELLED ops"),
        (lambda _, wallet: Wallet.objects.filter(pk=wallet.pk).update(exiting=True), "CANCELLED vault_exit"),
        (lambda *_: set_trading_mode(mode=TradingMode.CANCEL_ONLY), "CANCELLED ops"),
        (lambda *_: set_trading_mode(mode=TradingMode.POST_ONLY), "CANCELLED post_only"),
    ],
    ids=["pause", "close", "closing time", "resolution", "ban", "vault exit", "cancel only", "post only"],
)
def test_what_stops_trading_stops_a_delayed_order_too(market, offer, bob, end_delay, interrupt, ending):
    placed = bob.buy(YES, "10", at="0.5")

    interrupt(market, bob.wallet)
    end_delay()

    assert (state(bob, placed), bob.cash) == (ending, ("1000", "0"))
