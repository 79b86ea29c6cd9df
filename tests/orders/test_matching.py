"""Which orders trade, in what order, and what becomes of the rest."""

import pytest

from orders.models import Trade
from tests.orders.answers import fills, refusal, rejection, state
from tests.orders.direct import bid_many
from tests.support.trading import NO, YES, Trader, audit_problems, list_market


def test_an_order_goes_from_open_through_partial_to_filled(alice, bob):
    bid = alice.buy(YES, "10", at="0.42")
    assert (state(alice, bid), alice.cash) == ("OPEN", ("995.8", "4.2"))

    bob.buy(NO, "4", at="0.58")
    assert (state(alice, bid), alice.cash) == ("PARTIAL", ("995.8", "2.52"))

    bob.buy(NO, "6", at="0.58")
    assert (state(alice, bid), alice.cash, alice.shares(YES)) == ("FILLED", ("995.8", "0"), ("10", "0"))


def test_orders_a_tick_apart_do_not_trade(alice, bob):
    alice.buy(NO, "10", at="0.57")

    placed = bob.buy(YES, "10", at="0.42")

    assert (placed["status"], fills(placed)) == ("OPEN", [])


def test_the_best_price_trades_first_and_then_the_oldest_of_either_outcome(alice, bob, carol):
    alice.give_sets("100")
    alice.sell(YES, "1", at="0.45")
    bob.buy(NO, "2", at="0.56")
    alice.sell(YES, "3", at="0.44")
    bob.buy(NO, "4", at="0.56")
    alice.sell(YES, "5", at="0.43")
    alice.sell(YES, "6", at="0.46")

    placed = carol.buy(YES, "20", at="0.45")

    assert fills(placed) == [("5", "0.43"), ("2", "0.44"), ("3", "0.44"), ("4", "0.44"), ("1", "0.45")]
    assert (placed["status"], placed["remainingQty"], state(carol, placed)) == ("OPEN", "5", "PARTIAL")
    assert carol.cash == ("991", "2.44")
    assert audit_problems() == []


def test_a_partly_filled_order_keeps_its_place(alice, bob, carol):
    first, second = alice.buy(YES, "10", at="0.42"), bob.buy(YES, "10", at="0.42")

    carol.buy(NO, "4", at="0.58")
    carol.buy(NO, "6", at="0.58")

    assert (state(alice, first), state(bob, second)) == ("FILLED", "OPEN")


def test_each_outcome_of_three_has_a_book_of_its_own(deployment):
    market = list_market(outcomes=("Home", "Draw", "Away"))
    alice, bob = Trader(market, cash="100"), Trader(market, cash="100")
    alice.give_sets("10")
    alice.buy(0, "10", at="0.9")
    alice.sell(2, "10", at="0.3")

    assert fills(bob.buy(1, "10", at="0.9")) == []
    assert fills(bob.buy(2, "10", at="0.9")) == [("10", "0.3")]
    assert refusal(alice, "buy", -1, "10", "0.3") == (400, "invalid_outcome")


@pytest.mark.parametrize("options", [{"timeInForce": "ioc"}, {"type": "market"}])
def test_an_immediate_order_fills_up_to_its_price_and_drops_the_rest(alice, bob, options):
    alice.buy(NO, "4", at="0.58")
    alice.buy(NO, "4", at="0.50")

    placed = bob.buy(YES, "10", at="0.45", **options)

    assert (fills(placed), state(bob, placed)) == ([("4", "0.42")], "CANCELLED ioc")
    assert (placed["remainingQty"], bob.cash) == ("6", ("998.32", "0"))


def test_an_ioc_order_that_finds_nothing_holds_nothing(alice):
    placed = alice.buy(YES, "10", at="0.45", timeInForce="ioc")

    assert (state(alice, placed), alice.cash) == ("CANCELLED ioc", ("1000", "0"))


def test_a_fok_order_fills_whole_or_touches_nothing(alice, bob):
    own = bob.buy(NO, "1", at="0.60")
    resting = alice.buy(NO, "4", at="0.58")
    alice.buy(NO, "5", at="0.57")

    killed = bob.buy(YES, "10", at="0.45", timeInForce="fok")

    assert (state(bob, killed), fills(killed), bob.cash) == ("CANCELLED fok", [], ("999.4", "0.6"))
    assert state(bob, own) == state(alice, resting) == "OPEN"

    filled = bob.buy(YES, "9", at="0.45", timeInForce="fok")

    assert (state(bob, filled), fills(filled)) == ("FILLED", [("4", "0.42"), ("5", "0.43")])


def test_a_post_only_order_rests_unless_it_would_take(alice, bob):
    resting = alice.buy(NO, "10", at="0.58")

    assert rejection(bob.buy(YES, "10", at="0.42", postOnly=True)) == "post_only_would_cross"
    assert (bob.cash, state(alice, resting)) == (("1000", "0"), "OPEN")
    assert bob.buy(YES, "10", at="0.41", postOnly=True)["status"] == "OPEN"


def test_an_order_that_must_both_rest_and_not_rest_is_refused(alice):
    for options in (
        {"type": "market", "timeInForce": "gtc"},
        {"type": "market", "postOnly": True},
        {"timeInForce": "ioc", "postOnly": True},
        {"timeInForce": "fok", "postOnly": True},
    ):
        assert refusal(alice, "buy", YES, "10", "0.42", **options) == (400, "invalid_tif")


def test_a_wallet_cancels_its_own_resting_order_and_trades_on(alice, bob):
    own, beyond = alice.buy(NO, "10", at="0.60"), alice.buy(NO, "10", at="0.57")
    bob.buy(NO, "10", at="0.58")

    placed = alice.buy(YES, "10", at="0.45")

    assert fills(placed) == [("10", "0.42")]
    assert (state(alice, own), state(alice, beyond)) == ("CANCELLED self_trade", "OPEN")
    assert alice.cash == ("990.1", "5.7")


def test_cancel_incoming_keeps_earlier_fills_and_the_resting_order(alice, bob):
    bob.buy(NO, "3", at="0.60")
    own = alice.buy(NO, "10", at="0.59")
    bob.buy(NO, "10", at="0.58")

    placed = alice.buy(YES, "10", at="0.45", selfTrade="cancel_incoming")

    assert fills(placed) == [("3", "0.4")]
    assert (state(alice, placed), state(alice, own)) == ("CANCELLED self_trade", "OPEN")
    assert alice.cash == ("992.9", "5.9")


@pytest.mark.parametrize(
    ("taken", "ending", "cash"),
    [
        ("99.999", "FILLED", ("950.0005", "0")),
        ("99.998999", "CANCELLED dust", ("950.000501", "0")),
        ("99.000001", "CANCELLED dust", ("950.5", "0")),
        ("99", "PARTIAL", ("950", "0.5")),
    ],
)
def test_a_makers_remainder_is_forgiven_then_dust_then_an_order(alice, bob, taken, ending, cash):
    bid = alice.buy(YES, "100", at="0.5")

    bob.buy(NO, taken, at="0.5")

    assert (state(alice, bid), alice.cash) == (ending, cash)


def test_a_takers_remainder_below_the_minimum_is_dust(alice, bob):
    alice.buy(NO, "9.5", at="0.5")

    placed = bob.buy(YES, "10", at="0.5")

    assert (state(bob, placed), bob.cash) == ("CANCELLED dust", ("995.25", "0"))


def test_matching_stops_once_the_taker_is_within_the_tolerance(alice, bob):
    alice.buy(NO, "99.999", at="0.5")
    next_in_line = alice.buy(NO, "10", at="0.5")

    placed = bob.buy(YES, "100", at="0.5", timeInForce="fok")

    assert (placed["status"], fills(placed)) == ("FILLED", [("99.999", "0.5")])
    assert state(alice, next_in_line) == "OPEN"


def test_one_order_takes_from_at_most_500_others(alice, bob):
    bid_many(alice, 501, NO, "1", at="0.5")

    killed = bob.buy(YES, "501", at="0.5", timeInForce="fok")
    assert (state(bob, killed), Trade.objects.count()) == ("CANCELLED fok", 0)

    placed = bob.buy(YES, "600", at="0.5")

    assert (placed["filledQty"], state(bob, placed)) == ("500", "CANCELLED ioc")
    assert (bob.cash, alice.cash) == (("750", "0"), ("749.5", "0.5"))
