"""Two brokers with multi-wallet keys, and one wallet that starts with no link."""

import pytest

from apikeys.keys import partner_named
from apikeys.links import link_wallet, unlink_wallet
from orders.sweeping import fire_heartbeats
from tests.support.api import call, new_key, pick, verdict
from tests.support.trading import YES, Trader

NOT_LINKED = "403 wallet_not_linked"


@pytest.fixture
def first(market):
    return Trader(market, cash="100", key=new_key("first"))


@pytest.fixture
def second(first):
    return Trader(first.market, key=new_key("second"), account=first.account)


def reads(broker):
    return verdict(call("GET", "/api/orders/open", by=broker))


def place(broker, order):
    return call("POST", "/api/orders/place", order, by=broker)


def test_the_first_signed_order_links_its_partner_and_shuts_out_the_rest(first, second):
    assert reads(first) == reads(second) == "200"

    placed = first.buy(YES, "10", at="0.4")

    assert (reads(first), reads(second)) == ("200", NOT_LINKED)
    assert verdict(call("POST", "/api/orders/cancel", {"orderId": placed["orderId"]}, by=second)) == NOT_LINKED
    assert second.get("/api/me/vault")["vaultAddress"] == first.wallet.vault
    assert first.cash == ("96", "4")


def test_a_single_wallet_key_links_its_partner(first, second):
    new_key("first", first.address)
    assert (reads(first), reads(second)) == ("200", NOT_LINKED)


def test_ops_can_link_and_unlink(first, second):
    first.buy(YES, "10", at="0.4")
    link = {"wallet": first.wallet, "partner_id": partner_named("second").pk}

    link_wallet(**link)
    assert reads(second) == "200"
    unlink_wallet(**link)
    assert reads(second) == NOT_LINKED


def test_a_new_signed_order_lets_a_second_partner_in(first, second):
    first.buy(YES, "10", at="0.4")
    assert second.buy(YES, "10", at="0.3")["status"] == "OPEN"
    assert reads(first) == reads(second) == "200"


def test_an_order_that_the_wallet_did_not_sign_links_nobody(first, second):
    unsigned = {**first.sign("buy", YES, "10", "0.4"), "quantity": "20"}
    assert verdict(place(second, unsigned)) == "400 bad_signature"
    assert reads(first) == "200"

    first.buy(YES, "10", at="0.4")

    assert verdict(place(second, unsigned)) == verdict(place(second, {})) == NOT_LINKED
    assert verdict(call("POST", "/api/orders/place-batch", {"orders": [unsigned]}, by=second)) == NOT_LINKED
    assert reads(second) == NOT_LINKED


def test_only_a_linked_partner_gets_a_replay_or_a_duplicates_id(first, second):
    order = first.sign("buy", YES, "10", "0.4")
    placed = first.place({**order, "clientOrderId": "a"})

    assert place(first, {"clientOrderId": "a"}).json() == placed
    assert place(first, order).json()["details"] == {"orderId": placed["orderId"]}

    attempts = [{"clientOrderId": "a"}, order, {**order, "clientOrderId": "a"}]
    answers = [place(second, attempt) for attempt in attempts]
    answers.append(call("POST", "/api/orders/place-batch", {"orders": attempts}, by=second))
    assert list(map(verdict, answers)) == [NOT_LINKED, "409 duplicate_order", "409 duplicate_order", "200"]
    assert pick(answers[-1].json(), "success") == [(False,)] * 3
    assert not any(placed["orderId"] in answer.text or "Idempotent-Replayed" in answer for answer in answers)
    assert reads(second) == NOT_LINKED


def test_a_signature_that_was_seen_before_links_nobody(first, second):
    too_dear = first.sign("buy", YES, "1000", "0.4")
    assert first.place(too_dear)["code"] == "insufficient_balance"

    place(second, too_dear)

    assert (reads(first), reads(second)) == ("200", NOT_LINKED)


@pytest.mark.parametrize(("armed_by", "status"), [("second", "OPEN"), ("first", "CANCELLED")])
def test_the_first_link_disarms_only_other_partners_heartbeats(request, first, wait, armed_by, status):
    request.getfixturevalue(armed_by).post("/api/orders/heartbeat", {"timeoutSeconds": 5})
    placed = first.buy(YES, "10", at="0.4")

    wait(6)
    fire_heartbeats()

    assert first.order(placed)["status"] == status


def test_a_link_to_one_wallet_shows_nothing_of_another(first):
    placed = first.buy(YES, "10", at="0.4")
    neighbour = Trader(first.market, key=first.key)

    for name in (placed["orderId"], placed["orderHash"]):
        for part in ("", "/fills", "/timeline"):
            assert verdict(call("GET", f"/api/orders/{name}{part}", by=neighbour)) == "404 order_not_found"
    assert neighbour.cancel(placed) == {"orderId": placed["orderId"], "status": "not_found"}
    assert first.order(placed)["status"] == "OPEN"
