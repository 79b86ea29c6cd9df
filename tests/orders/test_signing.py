"""An order is accepted only as its own wallet signed it."""

from markets.lifecycle import update_market
from orders.models import Order
from tests.support.trading import NO, YES, list_market


def send(trader, body):
    return trader.request("post", "/api/orders/place", body).json()


def test_a_change_to_anything_that_was_signed_is_a_bad_signature(alice, bob):
    body = alice.sign("buy", YES, "10", "0.5")
    changes = {
        "marketId": list_market().symbol,
        "side": "sell",
        "outcome": NO,
        "price": "0.51",
        "quantity": "10.000001",
        "nonce": "1",
        "expiry": 2**40,
        "maker": bob.wallet.vault,
    }

    for field, value in changes.items():
        assert send(alice, {**body, field: value})["code"] == "bad_signature", field
    assert send(bob, body)["code"] == send(bob, {**body, "maker": bob.wallet.vault})["code"] == "bad_signature"
    assert not Order.objects.exists()


def test_a_signature_with_a_v_of_0_or_1_is_stored_as_the_contract_needs_it(alice):
    body = alice.sign("buy", YES, "10", "0.5")
    signature = body["signature"]

    alice.place({**body, "signature": f"{signature[:-2]}{int(signature[-2:], 16) - 27:02x}"})

    assert Order.objects.get().signature == signature
    assert send(alice, body)["code"] == "duplicate_order"


def test_after_a_fee_change_old_signatures_are_refused_and_resting_orders_still_trade(market, alice, bob):
    resting = alice.buy(NO, "100", at="0.5")
    stale = bob.sign("buy", YES, "100", "0.5")

    bob.market = update_market(market=market, fee_taker_bps=200)

    refused = send(bob, stale)
    assert (refused["code"], refused["details"]["typedData"]["message"]["feeRateBps"]) == ("bad_signature", "200")
    assert bob.buy(YES, "100", at="0.5")["trades"][0]["feeShares"] == "1"
    assert Order.objects.get(pk=resting["orderId"]).fee_rate_bps == 0
