"""Which orders are accepted: size, funds, limits and the wallet's standing."""

import pytest

from ledger.models import Wallet
from markets.lifecycle import set_trading_mode, update_market
from markets.states import TradingMode
from orders.market_control import close_market, set_banned
from orders.models import Order
from tests.orders.answers import fills, refusal, rejection, state
from tests.orders.direct import bid_many, settle_everything
from tests.support.trading import NO, YES, Trader, audit_problems, list_market, micros


def test_an_order_off_the_tick_or_below_the_minimum_is_refused_and_not_stored(deployment):
    alice = Trader(list_market(tick_size="0.05", min_size="5"), cash="100")

    assert refusal(alice, "buy", YES, "5", "0.42") == (400, "invalid_amounts")
    assert refusal(alice, "buy", YES, "4.999999", "0.45") == (400, "invalid_amounts")
    assert not Order.objects.exists()
    assert alice.buy(YES, "5", at="0.45")["status"] == "OPEN"


def test_only_all_that_is_available_may_be_sold_below_the_minimum(alice, bob):
    alice.give_sets("10.5")
    assert refusal(alice, "sell", YES, "0.5", "0.4") == (400, "invalid_amounts")
    alice.sell(YES, "10", at="0.9")
    assert refusal(alice, "sell", YES, "0.4", "0.4") == (400, "invalid_amounts")

    odd_lot = alice.sell(YES, "0.5", at="0.4")

    assert fills(bob.buy(YES, "1", at="0.4")) == [("0.5", "0.4")]
    assert state(alice, odd_lot) == "FILLED"


def test_a_buy_may_lock_the_last_millionth_and_no_more(alice):
    assert rejection(alice.buy(YES, "2000.000001", at="0.5")) == "insufficient_balance"
    assert alice.buy(YES, "2000", at="0.5")["status"] == "OPEN"
    assert alice.cash == ("0", "1000")


def test_shares_on_offer_cannot_be_offered_again(alice):
    alice.give_sets("10")
    alice.sell(YES, "6", at="0.5")

    assert rejection(alice.sell(YES, "5", at="0.5")) == "insufficient_position"
    assert alice.shares(YES) == ("4", "6")


def test_a_rejected_order_is_in_history_and_has_touched_nothing(alice):
    own = alice.buy(NO, "10", at="0.6")

    rejection(alice.buy(YES, "5000", at="0.5"))

    newest, _ = alice.get("/api/orders/history")["orders"]
    assert (newest["status"], newest["rejectCode"]) == ("REJECTED", "insufficient_balance")
    assert (state(alice, own), alice.cash) == ("OPEN", ("994", "6"))


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_the_position_limit_counts_shares_held_in_flight_and_bid_for(market, alice, bob):
    update_market(market=market, max_position=micros("100"))
    alice.give_sets("30")
    alice.sell(YES, "30", at="0.9")
    alice.buy(YES, "50", at="0.4")
    bob.buy(NO, "20", at="0.6")

    assert rejection(alice.buy(YES, "20.000001", at="0.3")) == "position_limit_breached"
    settle_everything()
    assert rejection(alice.buy(YES, "20.000001", at="0.3")) == "position_limit_breached"
    assert alice.buy(YES, "20", at="0.3")["status"] == "OPEN"
    assert alice.buy(NO, "70", at="0.05")["status"] == "OPEN"


def test_a_wallet_with_10000_live_orders_may_replace_one_but_not_add_one(alice):
    bid_many(alice, 9_999, YES, "1", at="0.01")
    last = alice.buy(YES, "1", at="0.1")

    assert rejection(alice.buy(YES, "1", at="0.1")) == "too_many_orders"
    body = {"orderId": last["orderId"], "order": alice.sign("buy", YES, "1", "0.2")}
    replacement = alice.post("/api/orders/replace", body)["placed"]
    assert replacement["status"] == "OPEN"
    alice.cancel(replacement)
    assert alice.buy(YES, "1", at="0.1")["status"] == "OPEN"

    # So many orders are ended in several writes, which must add up.
    close_market(market=alice.market)
    assert (alice.cash, audit_problems()) == (("1000", "0"), [])


def test_a_ban_cancels_the_wallets_orders_everywhere_and_stops_new_ones(alice, bob):
    here, there = alice.buy(YES, "10", at="0.4"), alice.buy(YES, "10", at="0.4", market=list_market())
    others = bob.buy(YES, "10", at="0.4")

    set_banned(wallet=alice.wallet, banned=True)

    assert state(alice, here) == state(alice, there) == "CANCELLED ops"
    assert (alice.cash, state(bob, others)) == (("1000", "0"), "OPEN")
    assert refusal(alice, "buy", YES, "10", "0.4") == (403, "wallet_banned")
    assert audit_problems() == []

    set_banned(wallet=alice.wallet, banned=False)
    assert alice.buy(YES, "10", at="0.4")["status"] == "OPEN"


def test_a_wallet_that_is_leaving_its_vault_places_nothing(alice):
    Wallet.objects.filter(pk=alice.wallet.pk).update(exiting=True)

    assert refusal(alice, "buy", YES, "10", "0.4") == (409, "trading_restricted")


def test_in_post_only_mode_orders_may_rest_but_not_trade(alice, bob):
    set_trading_mode(mode=TradingMode.POST_ONLY)

    assert refusal(alice, "buy", YES, "10", "0.4") == (409, "trading_restricted")
    assert alice.buy(YES, "10", at="0.4", postOnly=True)["status"] == "OPEN"
    assert rejection(bob.buy(NO, "10", at="0.6", postOnly=True)) == "post_only_would_cross"

    set_trading_mode(mode=TradingMode.NORMAL)
    assert bob.buy(NO, "10", at="0.6")["status"] == "FILLED"


def test_in_cancel_only_mode_orders_can_only_be_cancelled(alice):
    resting = alice.buy(YES, "10", at="0.4")

    set_trading_mode(mode=TradingMode.CANCEL_ONLY)

    assert refusal(alice, "buy", YES, "10", "0.4", postOnly=True) == (409, "trading_restricted")
    assert alice.cancel(resting)["status"] == "CANCELLED"
