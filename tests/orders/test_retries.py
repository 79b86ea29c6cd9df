"""A request may be sent again at any time, and a failed one leaves nothing behind."""

import pytest
from django.db import DatabaseError

from orders.core.terms import Side, Terms
from orders.market_control import resolve_market
from orders.models import Order
from orders.placing import place_order
from orders.sweeping import prune_receipts
from tests.orders.answers import rejection, state
from tests.orders.direct import actor_of, submission_of, writes_failing
from tests.support.trading import NO, YES, audit_problems, micros


def send(trader, body):
    return trader.request("post", "/api/orders/place", body)


def test_a_client_order_id_replays_the_first_answer_whatever_has_changed(market, alice, bob):
    body = alice.sign("buy", YES, "10", "0.5", clientOrderId="quote 1")
    first = send(alice, body)
    bob.buy(NO, "4", at="0.5")
    resolve_market(market=market, outcome=YES)

    for retry in (body, alice.sign("buy", NO, "7", "0.1", clientOrderId="quote 1"), {**body, "price": "x"}):
        again = send(alice, retry)
        assert (again.json(), again["Idempotent-Replayed"]) == (first.json(), "true")

    assert "Idempotent-Replayed" not in first
    assert Order.objects.filter(wallet=alice.wallet).count() == 1


def test_two_wallets_may_use_the_same_client_order_id(alice, bob):
    alice.buy(YES, "10", at="0.5", clientOrderId="1")

    assert bob.buy(NO, "10", at="0.5", clientOrderId="1")["status"] == "FILLED"


def test_a_signed_order_is_placed_once_even_after_it_has_ended(alice):
    body = alice.sign("buy", YES, "10", "0.5")
    placed = alice.place(body)
    alice.cancel(placed)

    for copy in (body, {**body, "clientOrderId": "new"}, {**body, "timeInForce": "ioc"}):
        response = send(alice, copy)
        assert (response.status_code, response.json()["code"]) == (409, "duplicate_order")
        assert response.json()["details"] == {"orderId": placed["orderId"]}


def test_a_rejected_order_may_be_sent_again_but_its_client_order_id_replays_the_rejection(alice):
    body = alice.sign("buy", YES, "3000", "0.5")
    rejection(alice.place({**body, "clientOrderId": "1"}))
    alice.fund("500")

    assert rejection(alice.place({**body, "clientOrderId": "1"})) == "insufficient_balance"
    placed = alice.place({**body, "clientOrderId": "2"})

    assert alice.get(f"/api/orders/{placed['orderHash']}")["status"] == "OPEN"


def test_a_refused_order_does_not_use_up_its_client_order_id(alice):
    assert send(alice, alice.sign("buy", YES, "10", "0.505", clientOrderId="1")).status_code == 400

    assert alice.buy(YES, "10", at="0.5", clientOrderId="1")["status"] == "OPEN"


def test_a_retry_after_its_receipt_is_pruned_is_still_no_second_order(alice, wait):
    body = alice.sign("buy", YES, "10", "0.5", clientOrderId="1")
    alice.place(body)
    wait(7 * 86_400)
    assert not prune_receipts()

    wait(1)
    assert prune_receipts()

    assert send(alice, body).json()["code"] == "duplicate_order"


def test_when_a_trade_cannot_be_written_the_maker_keeps_its_size_and_place(market, alice, bob, carol):
    first, second = alice.buy(YES, "10", at="0.5"), bob.buy(YES, "10", at="0.5")
    seven = Terms(side=Side.BUY, outcome=NO, price=micros("0.5"), quantity=micros("7"))

    with writes_failing("orders_trade", "true"), pytest.raises(DatabaseError, match="fault"):
        place_order(actor=actor_of(carol), submission=submission_of(market, seven))

    assert (alice.order(first)["remainingQty"], carol.cash) == ("10", ("1000", "0"))
    carol.buy(NO, "10", at="0.5")
    assert (state(alice, first), state(bob, second)) == ("FILLED", "OPEN")
    assert audit_problems() == []
