"""Cancel, cancel-batch and cancel-all."""

import uuid

import pytest

from ledger.models import Balance
from tests.orders.answers import ids, state
from tests.orders.direct import fail, settle
from tests.support.trading import NO, YES, audit_problems, list_market


def test_a_cancel_returns_what_is_left_of_the_hold_and_keeps_the_fills(alice, bob):
    bid = alice.buy(YES, "10", at="0.42")
    bob.buy(NO, "4", at="0.58")

    answer = alice.cancel(bid)

    assert (answer["status"], answer["remainingQty"], answer["pendingFills"]) == ("CANCELLED", "6", [])
    assert (state(alice, bid), alice.cash, alice.shares(YES)) == (
        "CANCELLED user",
        ("998.32", "0"),
        ("4", "0"),
    )
    assert bob.buy(NO, "4", at="0.58")["trades"] == []


def test_an_ask_cancelled_by_its_hash_returns_its_shares(alice):
    alice.give_sets("10")
    ask = alice.sell(YES, "10", at="0.42")

    assert alice.post("/api/orders/cancel", {"orderId": ask["orderHash"]})["status"] == "CANCELLED"
    assert alice.shares(YES) == ("10", "0")


def test_a_program_can_tell_a_filled_a_cancelled_and_an_unknown_order_apart(alice, bob):
    filled, cancelled = alice.buy(YES, "10", at="0.5"), alice.buy(YES, "10", at="0.1")
    bob.buy(NO, "10", at="0.5")
    alice.cancel(cancelled)
    foreign, unknown = bob.buy(YES, "10", at="0.1"), {"orderId": str(uuid.uuid4())}

    answers = [alice.cancel(order) for order in (filled, cancelled, unknown, foreign)]

    assert [(a["status"], a.get("orderStatus"), a.get("filledQty")) for a in answers] == [
        ("not_found", "FILLED", "10"),
        ("not_found", "CANCELLED", "0"),
        ("not_found", None, None),
        ("not_found", None, None),
    ]
    assert (alice.cash, state(bob, foreign)) == (("995", "0"), "OPEN")


def test_cancel_batch_reports_each_order_once_under_its_first_name(alice, bob):
    here, there = alice.buy(YES, "10", at="0.1"), alice.buy(YES, "10", at="0.1", market=list_market())
    ended, foreign = alice.buy(YES, "10", at="0.1", timeInForce="ioc"), bob.buy(YES, "10", at="0.1")

    names = [*ids(here, ended, there, here, foreign), here["orderHash"], "nonsense"]
    answer = alice.post("/api/orders/cancel-batch", {"orderIds": names})

    assert answer["cancelled"] == ids(here, there)
    assert answer["notCancelled"] == {
        ended["orderId"]: "already_terminal",
        foreign["orderId"]: "not_found",
        "nonsense": "not_found",
    }
    assert alice.cash == ("1000", "0")


def test_an_order_whose_hold_is_missing_does_not_stop_the_others_being_cancelled(market, alice):
    alice.give_sets("10")
    broken, sound = alice.sell(YES, "10", at="0.9"), alice.buy(YES, "10", at="0.1")
    Balance.objects.filter(asset=market.token_ids[YES]).update(locked=0)

    answer = alice.post("/api/orders/cancel-all")

    assert (answer["cancelled"], answer["notCancelled"]) == (
        ids(sound),
        {broken["orderId"]: "lock_invariant"},
    )


def test_the_filters_of_cancel_all_combine(market, alice, bob):
    alice.give_sets("10")
    yes_ask, no_ask = alice.sell(YES, "10", at="0.9"), alice.sell(NO, "10", at="0.9")
    yes_bid, no_bid = alice.buy(YES, "10", at="0.1"), alice.buy(NO, "10", at="0.1")
    elsewhere, foreign = alice.buy(YES, "10", at="0.1", market=list_market()), bob.buy(YES, "10", at="0.1")

    def cancel_all(**filters):
        return alice.post("/api/orders/cancel-all", filters)["cancelled"]

    assert cancel_all(marketId=market.symbol, side="buy", outcome=YES) == ids(yes_bid)
    assert cancel_all(outcome=NO) == ids(no_ask, no_bid)
    assert cancel_all(marketId=market.symbol) == ids(yes_ask)
    assert cancel_all() == ids(elsewhere)
    assert cancel_all() == []
    assert (alice.cash, state(bob, foreign)) == (("1000", "0"), "OPEN")


@pytest.mark.parametrize("settlement_mode", ["chain"])
@pytest.mark.parametrize("route", ["cancel", "cancel-batch", "cancel-all"])
def test_a_cancel_lists_the_fills_in_flight_and_leaves_them_to_land(alice, bob, route):
    bid = alice.buy(YES, "10", at="0.5")
    settled, good, bad = (bob.buy(NO, size, at="0.5")["trades"][0] for size in ("1", "2", "3"))
    settle(settled)

    bodies = {"cancel": {"orderId": bid["orderId"]}, "cancel-batch": {"orderIds": ids(bid)}}
    answer = alice.post(f"/api/orders/{route}", bodies.get(route))

    assert answer["pendingFills"] == [
        {"orderId": bid["orderId"], "tradeId": good["id"], "quantity": "2"},
        {"orderId": bid["orderId"], "tradeId": bad["id"], "quantity": "3"},
    ]
    assert alice.cash == ("997", "2.5")
    settle(good)
    fail(bad, blaming=bid)
    assert (state(alice, bid), alice.cash, alice.shares(YES)) == (
        "CANCELLED user",
        ("998.5", "0"),
        ("3", "0"),
    )
    assert audit_problems() == []
