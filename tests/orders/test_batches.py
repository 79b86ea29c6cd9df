"""Several steps in one request: place-batch and replace."""

import pytest

from markets.lifecycle import update_market
from orders.market_control import pause_market
from orders.models import Order
from tests.orders.answers import fills, state
from tests.support.trading import NO, YES, audit_problems, list_market, micros


def place_batch(trader, *orders):
    return trader.post("/api/orders/place-batch", {"orders": orders})


def replace(trader, placed, order):
    return trader.request("post", "/api/orders/replace", {"orderId": placed["orderId"], "order": order})


def test_each_order_of_a_batch_stands_alone_and_sees_those_before_it(alice):
    paused = list_market()
    pause_market(market=paused)
    first = alice.sign("buy", YES, "1200", "0.5", clientOrderId="first")

    answers = place_batch(
        alice,
        first,
        alice.sign("buy", YES, "1200", "0.5"),
        alice.sign("buy", YES, "10", "0.425"),
        alice.sign("buy", YES, "10", "0.5", market=paused),
        {**first, "clientOrderId": "again"},
        first,
        alice.sign("buy", YES, "800", "0.5"),
    )

    assert [(answer["success"], answer.get("code")) for answer in answers] == [
        (True, None),
        (False, "insufficient_balance"),
        (False, "invalid_amounts"),
        (False, "market_not_open"),
        (False, "duplicate_order"),
        (True, None),
        (True, None),
    ]
    assert answers[5] == answers[0]
    assert alice.cash == ("0", "1000")
    assert audit_problems() == []


def test_the_takers_of_a_batch_go_down_the_book_past_the_dust_they_leave(alice, bob):
    for size, price in (("1.9", "0.6"), ("1.9", "0.59"), ("1", "0.58"), ("1", "0.57")):
        alice.buy(NO, size, at=price)

    answers = place_batch(bob, *(bob.sign("buy", YES, "1", "0.5") for _ in range(4)))

    assert [fills(answer) for answer in answers] == [[("1", p)] for p in ("0.4", "0.41", "0.42", "0.43")]


def test_orders_of_one_batch_do_not_trade_with_each_other(alice):
    first, second = place_batch(alice, alice.sign("buy", YES, "10", "0.5"), alice.sign("buy", NO, "10", "0.5"))

    assert (state(alice, first), state(alice, second)) == ("CANCELLED self_trade", "OPEN")
    assert alice.cash == ("995", "5")


def test_a_batch_cannot_get_round_the_position_limit(market, alice):
    update_market(market=market, max_position=micros("100"))

    answers = place_batch(alice, *(alice.sign("buy", YES, "40", "0.1") for _ in range(3)))

    assert [answer.get("code") for answer in answers] == [None, None, "position_limit_breached"]


def test_a_replacement_may_spend_what_the_old_order_held(alice):
    old = alice.buy(YES, "2000", at="0.5")

    answer = replace(alice, old, alice.sign("buy", NO, "2500", "0.4", market=list_market())).json()

    assert (answer["cancelled"]["remainingQty"], answer["placed"]["status"]) == ("2000", "OPEN")
    assert (state(alice, old), alice.cash) == ("CANCELLED replaced", ("0", "1000"))
    assert audit_problems() == []


def test_a_replacement_joins_the_back_of_the_queue(alice, bob, carol):
    old, behind = alice.buy(YES, "10", at="0.5"), bob.buy(YES, "10", at="0.5")

    new = replace(alice, old, alice.sign("buy", YES, "10", "0.5")).json()["placed"]
    carol.buy(NO, "10", at="0.5")

    assert (state(bob, behind), state(alice, new)) == ("FILLED", "OPEN")


@pytest.mark.parametrize(("quantity", "price", "status"), [("5000", "0.5", 200), ("10", "0.505", 400)])
def test_a_replacement_that_cannot_be_placed_leaves_the_old_order(alice, quantity, price, status):
    old = alice.buy(YES, "10", at="0.5")

    response = replace(alice, old, alice.sign("buy", YES, quantity, price))

    assert (response.status_code, response.json().get("cancelled")) == (status, None)
    assert (state(alice, old), alice.cash) == ("OPEN", ("995", "5"))
    assert audit_problems() == []


def test_nothing_replaces_an_order_that_has_filled_or_is_anothers(alice, bob):
    old = alice.buy(YES, "10", at="0.5")
    stolen = replace(bob, old, bob.sign("buy", YES, "10", "0.4")).json()
    bob.buy(NO, "10", at="0.5")

    late = replace(alice, old, alice.sign("buy", YES, "10", "0.4")).json()

    assert stolen == {"cancelled": {"orderId": old["orderId"], "status": "not_found"}, "placed": None}
    assert (late["cancelled"]["orderStatus"], late["placed"]) == ("FILLED", None)
    assert Order.objects.count() == 2


def test_a_retried_replace_gets_its_first_answer(alice):
    old, new = alice.buy(YES, "10", at="0.5"), alice.sign("buy", YES, "10", "0.4", clientOrderId="quote 2")

    first, second = replace(alice, old, new), replace(alice, old, new)

    assert (second.json(), second["Idempotent-Replayed"]) == (first.json(), "true")
    assert alice.cash == ("996", "4")
