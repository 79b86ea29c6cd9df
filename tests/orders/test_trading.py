import pytest

from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from tests.support.trading import NO, YES, Trader, audit_problems, list_market


def test_two_bids_mint_a_set_and_the_taker_pays_its_fee_in_shares(deployment):
    market = list_market(fee_taker_bps=600)
    alice, bob = Trader(market, cash="100"), Trader(market, cash="100")

    alice.buy(NO, "100", at="0.58")
    (trade,) = bob.buy(YES, "100", at="0.45")["trades"]

    assert (trade["price"], trade["fee"], trade["feeShares"]) == ("0.42", "1.4616", "3.48")
    assert (bob.cash, bob.shares(YES)) == (("58", "0"), ("96.52", "0"))
    assert (alice.cash, alice.shares(NO)) == (("42", "0"), ("100", "0"))
    assert audit_problems() == []


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_a_failed_leg_refunds_both_sides_and_removes_the_order_at_fault(alice, bob):
    resting = alice.buy(NO, "100", at="0.58")
    taken = bob.buy(YES, "40", at="0.42")
    trade = Trade.objects.get()
    mark_submitted(tx_hashes={trade.id: "0x" + "ab" * 32})
    assert audit_problems() == []

    decide_trades(
        verdicts=[Verdict(trade.id, failure=Failure("OrderExpired", resting["orderHash"], expired=True))]
    )

    assert (alice.order(resting)["status"], bob.order(taken)["status"]) == ("EXPIRED", "SETTLEMENT_FAILED")
    assert alice.cash == bob.cash == ("1000", "0")
    assert audit_problems() == []


@pytest.mark.parametrize(
    "path",
    ["orders/open", "orders/history", "me/trades", "me/balance-events", "me/fees", "me/vault", "markets", "markets/rain", "events", "markets/RAIN/orderbook", "markets/RAIN/trades", "markets/RAIN/ohlc", "platform/status", "platform/contracts"],
)
def test_each_read_answers_after_a_trade(alice, bob, path):
    alice.buy(NO, "100", at="0.58", clientOrderId="a")
    bob.buy(YES, "40", at="0.45")
    assert alice.get(f"/api/{path}")
