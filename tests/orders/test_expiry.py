"""Orders that end because time passed: by their own expiry, or by a missed heartbeat."""

import pytest
from django.db import DatabaseError

from exchange import clock
from orders.sweeping import expire_orders, fire_heartbeats
from tests.orders.answers import fills, refusal, state
from tests.orders.direct import writes_failing
from tests.support.trading import NO, YES, audit_problems, list_market


def after(seconds):
    return int(clock.now().timestamp()) + seconds


def arm(trader, seconds):
    return trader.post("/api/orders/heartbeat", {"timeoutSeconds": seconds})["expiresAt"]


def test_the_sweep_ends_an_order_at_its_expiry_and_returns_the_rest_of_its_hold(alice, bob, wait):
    dated, lasting = alice.buy(YES, "10", at="0.5", expiry=after(60)), alice.buy(YES, "10", at="0.1")
    bob.buy(NO, "4", at="0.5")

    wait(59)
    assert not expire_orders()
    wait(1)
    assert expire_orders()

    assert (state(alice, dated), state(alice, lasting)) == ("EXPIRED", "OPEN")
    assert (alice.cash, alice.shares(YES)) == (("997", "1"), ("4", "0"))
    assert audit_problems() == []


def test_an_expired_order_does_not_match_even_before_the_sweep(alice, bob, wait):
    alice.buy(NO, "10", at="0.6", expiry=after(60))
    alice.buy(NO, "10", at="0.5")

    wait(60)

    assert fills(bob.buy(YES, "10", at="0.5")) == [("10", "0.5")]


def test_an_order_that_has_already_expired_is_refused(alice, wait):
    assert refusal(alice, "buy", YES, "10", "0.5", expiry=after(0)) == (400, "expired")
    assert alice.buy(YES, "10", at="0.5", expiry=after(1))["status"] == "OPEN"


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_on_chain_the_margin_ends_orders_early(alice, bob, wait, settings):
    settings.EXCHANGE_EXPIRY_MARGIN_SECONDS = 30
    assert refusal(alice, "buy", YES, "10", "0.5", expiry=after(30)) == (400, "expired")
    dated = alice.buy(YES, "10", at="0.5", expiry=after(60))

    wait(30)

    assert fills(bob.buy(NO, "10", at="0.5")) == []
    expire_orders()
    assert state(alice, dated) == "EXPIRED"


def test_in_ledger_mode_the_margin_does_not_apply(alice, bob, wait, settings):
    settings.EXCHANGE_EXPIRY_MARGIN_SECONDS = 30
    alice.buy(YES, "10", at="0.5", expiry=after(1))

    assert fills(bob.buy(NO, "10", at="0.5")) == [("10", "0.5")]


def test_a_missed_heartbeat_cancels_the_wallets_orders_in_every_market_once(alice, bob, wait):
    here, there = alice.buy(YES, "10", at="0.4"), alice.buy(YES, "10", at="0.4", market=list_market())
    others = bob.buy(YES, "10", at="0.4")
    arm(alice, 5)

    wait(5)
    fire_heartbeats()

    assert state(alice, here) == state(alice, there) == "CANCELLED heartbeat"
    assert (alice.cash, state(bob, others)) == (("1000", "0"), "OPEN")
    later = alice.buy(YES, "10", at="0.4")
    fire_heartbeats()
    assert state(alice, later) == "OPEN"


@pytest.mark.parametrize("timeout", [5, 0])
def test_a_heartbeat_renewed_or_disarmed_in_time_cancels_nothing(alice, wait, timeout):
    resting = alice.buy(YES, "10", at="0.4")
    arm(alice, 5)

    wait(4)
    assert bool(arm(alice, timeout)) == bool(timeout)
    wait(4)
    fire_heartbeats()

    assert state(alice, resting) == "OPEN"


def test_a_renewal_that_comes_too_late_saves_nothing_even_before_the_sweep(alice, wait):
    resting = alice.buy(YES, "10", at="0.4")
    arm(alice, 5)

    wait(6)
    arm(alice, 5)
    fire_heartbeats()

    assert state(alice, resting) == "CANCELLED heartbeat"


@pytest.mark.parametrize(("sweep", "ending"), [(expire_orders, "EXPIRED"), (fire_heartbeats, "CANCELLED heartbeat")])
def test_a_fault_in_one_market_does_not_stop_a_sweep_of_the_others(market, alice, bob, wait, sweep, ending):
    stuck = alice.buy(YES, "10", at="0.4", expiry=after(1))
    other = bob.buy(YES, "10", at="0.4", expiry=after(2), market=list_market())
    arm(alice, 1)
    arm(bob, 2)
    wait(2)

    with writes_failing("orders_order", f"market_id = {market.pk}"), pytest.raises(DatabaseError, match="fault"):
        sweep()

    assert (state(alice, stuck), state(bob, other)) == ("OPEN", ending)
    sweep()
    assert state(alice, stuck) == ending
