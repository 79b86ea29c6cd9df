"""Trades in flight, and what each verdict does to orders and money."""

from uuid import UUID

import pytest

from markets.models import Market
from orders.market_control import resolve_market
from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from tests.orders.answers import fills, rejection, state
from tests.orders.direct import fail, settle, settle_everything
from tests.support.trading import NO, YES, Trader, audit_problems, list_market

FIRST_HASH, LAST_HASH = "0x" + "aa" * 32, "0x" + "bb" * 32


@pytest.fixture
def settlement_mode():
    return "chain"


def quantities(trader, placed):
    order = trader.order(placed)
    return " ".join(order[f"{part}Qty"] for part in ("settled", "pending", "failed", "remaining", "filled"))


def test_a_trade_stays_locked_until_it_settles(alice, bob):
    alice.buy(NO, "10", at="0.58")
    bob.buy(YES, "10", at="0.45")
    trade_id = Trade.objects.get().id

    def progress():
        (trade,) = bob.get("/api/me/trades")["trades"]
        assert audit_problems() == []
        position = bob.position(YES)
        return trade["status"], trade["txHash"], bob.cash, position["quantity"], position["unsettledQuantity"]

    assert progress() == ("matched", None, ("995.8", "4.2"), "0", "10")
    mark_submitted(tx_hashes={trade_id: FIRST_HASH})
    assert progress() == ("settlement_pending", FIRST_HASH, ("995.8", "4.2"), "0", "10")
    decide_trades(verdicts=[Verdict(trade_id, LAST_HASH, 7)])
    assert progress() == ("settled", LAST_HASH, ("995.8", "0"), "10", "0")


def test_fresh_shares_can_be_sold_only_once_settled(alice, bob):
    alice.buy(NO, "10", at="0.5")
    bob.buy(YES, "10", at="0.5")

    early = bob.sell(YES, "10", at="0.6")

    assert rejection(early) == "insufficient_position"
    assert "10 is still settling" in early["message"]
    settle_everything()
    assert bob.sell(YES, "10", at="0.6")["status"] == "OPEN"


def test_proceeds_can_be_spent_only_once_settled_and_are_shown_after_the_fee(deployment):
    market = list_market(fee_taker_bps=600)
    alice, bob = Trader(market, cash="100"), Trader(market)
    alice.buy(YES, "100", at="0.42")
    bob.give_sets("100")
    bob.sell(YES, "100", at="0.42")

    early = bob.buy(YES, "10", at="0.1")

    assert rejection(early) == "insufficient_balance"
    assert "40.5384 is still settling" in early["message"]
    settle_everything()
    assert bob.cash == ("40.5384", "0")


def test_many_immediate_buys_leak_no_hold(market, alice):
    bob = Trader(market, cash="100")
    alice.buy(NO, "150", at="0.5")
    for _ in range(15):
        bob.buy(YES, "10", at="0.6", timeInForce="ioc")

    settle_everything()

    assert bob.cash == ("25", "0")
    assert bob.buy(YES, "50", at="0.5")["status"] == "OPEN"


@pytest.mark.parametrize(("expired", "ending"), [(True, "EXPIRED"), (False, "CANCELLED settlement_fault")])
def test_a_failed_leg_refunds_both_sides_and_removes_the_order_at_fault(alice, bob, expired, ending):
    resting, taken = alice.buy(NO, "100", at="0.58"), bob.buy(YES, "40", at="0.42")

    fail(taken["trades"][0], blaming=resting, expired=expired)

    assert (state(alice, resting), state(bob, taken)) == (ending, "SETTLEMENT_FAILED")
    assert alice.cash == bob.cash == ("1000", "0")
    assert alice.position(NO) is bob.position(YES) is None
    assert audit_problems() == []


def test_the_innocent_order_keeps_its_remainder_but_not_the_failed_quantity(alice, bob, carol):
    alice.give_sets("100")
    resting, taken = alice.sell(YES, "100", at="0.42"), bob.buy(YES, "40", at="0.42")

    fail(taken["trades"][0], blaming=taken)

    assert (state(alice, resting), quantities(alice, resting)) == ("PARTIAL", "0 0 40 60 0")
    assert alice.shares(YES) == ("40", "60")
    assert fills(carol.buy(YES, "100", at="0.42")) == [("60", "0.42")]


@pytest.mark.parametrize(
    ("decide_the_other", "ending", "parts"),
    [(settle, "FILLED", "6 0 4 0 6"), (fail, "SETTLEMENT_FAILED", "0 0 10 0 0")],
)
def test_a_filled_order_fails_only_when_all_its_fills_have(alice, bob, decide_the_other, ending, parts):
    alice.buy(NO, "4", at="0.5")
    alice.buy(NO, "6", at="0.5")
    taken = bob.buy(YES, "10", at="0.5")

    fail(taken["trades"][0])
    assert (state(bob, taken), quantities(bob, taken)) == ("FILLED", "0 6 4 0 6")
    decide_the_other(taken["trades"][1])

    assert (state(bob, taken), quantities(bob, taken)) == (ending, parts)
    assert audit_problems() == []


@pytest.mark.parametrize(("first", "cash"), [(settle, ("995", "0")), (fail, ("1000", "0"))])
def test_only_the_first_verdict_on_a_trade_counts(alice, bob, first, cash):
    alice.buy(NO, "10", at="0.5")
    (trade,) = bob.buy(YES, "10", at="0.5")["trades"]

    for decide in (first, settle, fail):
        decide(trade)
    mark_submitted(tx_hashes={Trade.objects.get().id: FIRST_HASH})

    assert alice.cash == bob.cash == cash
    assert audit_problems() == []


def test_a_trade_in_flight_outlives_the_resolution_of_its_market(market, alice, bob):
    resting = alice.buy(NO, "10", at="0.5")
    bob.buy(YES, "4", at="0.5")

    resolve_market(market=market, outcome=YES)
    assert (state(alice, resting), alice.cash) == ("CANCELLED_BY_RESOLVE", ("998", "2"))
    settle_everything()

    assert (alice.cash, bob.shares(YES)) == (("998", "0"), ("4", "0"))
    assert audit_problems() == []


def test_a_failed_trade_sets_no_price(alice, bob):
    def trade(cents):
        alice.buy(NO, "10", at=f"0.{100 - cents}")
        return bob.buy(YES, "10", at=f"0.{cents}")["trades"][0]

    def prices():
        return bob.position(YES)["currentPrice"], alice.position(NO)["currentPrice"]

    first, second, third, fourth = map(trade, (40, 55, 70, 90))
    fail(second)
    assert prices() == ("0.9", "0.1")

    decide_trades(verdicts=[Verdict(UUID(t["id"]), failure=Failure("Refused")) for t in (third, fourth)])
    assert prices() == ("0.4", "0.6")

    fail(first)
    assert Market.objects.get().last_prices == [None, None]
