from datetime import timedelta

import pytest
from py_clob_client.clob_types import BookParams, OpenOrderParams, PostOrdersArgs, TradeParams

from exchange import clock
from markets.drafts import MarketDraft, MarketRules
from markets.lifecycle import set_trading_mode
from markets.listing import create_neg_risk_event
from orders.clob import base
from orders.market_control import pause_market
from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from orders.sweeping import expire_orders, fire_heartbeats
from tests.clob.bots import balance, bot_for, post, refused, sign
from tests.support.trading import NO, YES, audit_problems, list_market


@pytest.fixture
def yes(market):
    return market.token_ids[YES]


def test_orders_of_both_protocols_share_one_queue(bot, bob, carol, yes):
    first = post(bot, "BUY", yes, 10, 0.4)
    second = bob.buy(YES, "10", at="0.40")
    carol.buy(NO, "15", at="0.60")

    assert (first["status"], bot.get_order(first["orderID"])["status"]) == ("live", "MATCHED")
    assert bob.order(second)["filledQty"] == "5"


def test_a_sale_moves_shares_and_cash_in_the_ledger_less_the_fee(in_process, alice, bob):
    market = list_market(fee_taker_bps=600)
    alice.give_sets("100", market)
    bob.buy(YES, "100", at="0.42", market=market)
    bot, token = bot_for(alice), market.token_ids[YES]

    answer = post(bot, "SELL", token, 100, 0.4)

    assert (answer["makingAmount"], answer["takingAmount"]) == ("100", "42")
    assert (balance(bot), balance(bot, token)) == (1040_538400, 0)
    (trade,) = bot.get_trades()
    assert (trade["status"], trade["trader_side"], trade["side"], trade["price"]) == (
        "CONFIRMED",
        "TAKER",
        "SELL",
        "0.42",
    )
    assert trade["maker_orders"][0]["maker_address"] == ""
    assert audit_problems() == []


def test_fak_keeps_what_it_got_and_fok_is_an_error_that_locks_nothing(bot, alice, bob, yes):
    bob.buy(NO, "4", at="0.60")
    with refused(400, "fully filled"):
        post(bot, "BUY", yes, 10, 0.4, "FOK")
    assert alice.cash == ("1000", "0")

    order = bot.get_order(post(bot, "BUY", yes, 10, 0.4, "FAK")["orderID"])

    assert (order["status"], order["size_matched"], order["order_type"]) == ("CANCELED", "4", "FAK")
    assert post(bot, "BUY", yes, 10, 0.4, "FAK")["status"] == "unmatched"
    assert alice.cash == ("998.4", "0")


def test_a_gtd_order_expires(bot, yes, wait):
    placed = post(bot, "BUY", yes, 10, 0.4, "GTD", expiration=int(clock.now().timestamp()) + 5)
    wait(6)
    expire_orders()
    assert bot.get_order(placed["orderID"])["status"] == "CANCELED"


def test_a_missed_heartbeat_cancels_after_ten_seconds(bot, yes, wait):
    post(bot, "BUY", yes, 10, 0.4)
    bot.post_heartbeat(None)
    for seconds, live in ((9, 1), (2, 0)):
        wait(seconds)
        fire_heartbeats()
        assert len(bot.get_orders()) == live


def test_each_check_before_the_book_refuses_in_the_protocols_shape(bot, alice, bob, market, yes):
    bob.buy(NO, "4", at="0.60")
    placed = sign(bot, "BUY", yes, 10, 0.1)
    bot.cancel(bot.post_order(placed)["orderID"])
    with refused(400, "not enough balance"):
        post(bot, "BUY", yes, 10_000, 0.3)
    with refused(400, "not enough balance"):
        post(bot, "SELL", yes, 10, 0.9)
    with refused(400, "at least 1"):
        post(bot, "BUY", yes, 0.5, 0.3)
    with refused(400, "crosses book"):
        post(bot, "BUY", yes, 10, 0.4, post_only=True)
    with refused(400, "needs an expiration"):
        post(bot, "BUY", yes, 10, 0.3, "GTD")
    with refused(409, "Duplicated"):
        bot.post_order(placed)
    set_trading_mode(mode="cancel_only")
    with refused(409, "only cancels"):
        post(bot, "BUY", yes, 10, 0.3)
    pause_market(market=market)
    with refused(409, "PAUSED"):
        post(bot, "BUY", yes, 10, 0.3)
    assert alice.cash == ("1000", "0")


def test_each_order_of_a_batch_stands_alone(bot, yes):
    orders = [PostOrdersArgs(sign(bot, "BUY", yes, size, 0.5), "GTC") for size in (10, 10_000, 0.5, 20)]
    assert [answer["success"] for answer in bot.post_orders(orders)] == [True, False, False, True]
    with refused(400, "1 to 15"):
        bot.post_orders(orders * 4)


def test_a_neg_risk_order_is_signed_for_the_other_contract(bot):
    rules = MarketRules(opens_at=clock.now() - timedelta(seconds=1))
    event = create_neg_risk_event(slug="CUP", title="Cup", drafts=[MarketDraft(s, s, rules=rules) for s in "ABC"])
    placed = [post(bot, "BUY", market.token_ids[NO], 10, 0.5)["orderID"] for market in event.markets.order_by("id")]
    assert bot.cancel_market_orders(market=event.markets.first().condition.hash)["canceled"] == placed


def test_books_and_prices_are_those_of_the_token_that_is_asked_for(bot, bob, carol, market):
    yes, no = market.token_ids
    for outcome, price in ((YES, "0.30"), (YES, "0.40"), (NO, "0.45"), (NO, "0.55")):
        bob.buy(outcome, "10", at=price)
    carol.buy(YES, "1", at="0.45")

    book = bot.get_order_book(no)

    assert [(level.price, level.size) for level in book.bids] == [("0.45", "10"), ("0.55", "9")]
    assert [level.price for level in book.asks] == ["0.7", "0.6"]
    assert book.hash == bot.get_order_book_hash(book)
    assert (bot.get_midpoint(no), bot.get_spread(no)) == ({"mid": "0.575"}, {"spread": "0.05"})
    assert bot.get_prices([BookParams(yes, "BUY"), BookParams(yes, "SELL")]) == {yes: {"BUY": "0.4", "SELL": "0.45"}}
    assert bot.get_midpoints([BookParams(yes)]) == {yes: "0.425"}
    assert bot.get_last_trade_price(no) == {"token_id": no, "price": "0.55", "side": "SELL"}
    with refused(404, "No orderbook"):
        bot.get_order_book("1")
    with refused(400, "token_id"):
        bot.get_order_book("%00")


@pytest.mark.parametrize(("tick", "shown"), [("0.1", "0.1"), ("0.005", "0.01"), ("0.000001", "0.0001")])
def test_the_tick_is_one_that_the_client_can_round_to(bot, tick, shown):
    assert bot.get_tick_size(list_market(tick_size=tick).token_ids[YES]) == shown


def test_lists_page_and_filter(bot, bob, market, monkeypatch):
    monkeypatch.setattr(base, "PAGE_SIZE", 2)
    yes, no = market.token_ids
    placed = [post(bot, "BUY", yes, 10, 0.4)["orderID"] for _ in range(5)]
    other = post(bot, "BUY", no, 10, 0.1)["orderID"]
    for _ in range(5):
        bob.buy(NO, "1", at="0.60")

    assert [order["id"] for order in bot.get_orders(OpenOrderParams(asset_id=yes))] == placed[::-1]
    assert [order["id"] for order in bot.get_orders(OpenOrderParams(id=other))] == [other]
    trades = bot.get_trades(TradeParams(market=market.condition.hash, asset_id=yes))
    assert sorted(trade["id"] for trade in trades) == bot.get_order(placed[0])["associate_trades"]
    assert [trade["trader_side"] for trade in trades] == ["MAKER"] * 5
    assert bot.get_trades(TradeParams(asset_id=no)) == bot.get_trades(TradeParams(before=1)) == []


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_chain_mode_refuses_placing_and_serves_the_rest(bot, alice, bob, yes):
    with refused(400, "ledger mode"):
        post(bot, "BUY", yes, 10, 0.4)
    resting = alice.buy(YES, "10", at="0.40")
    for _ in range(4):
        bob.buy(NO, "1", at="0.60")
    _, mined, confirmed, failed = Trade.objects.order_by("-id").values_list("id", flat=True)
    mark_submitted(tx_hashes={mined: "0x" + "11" * 32})
    decide_trades(verdicts=[Verdict(confirmed), Verdict(failed, failure=Failure("Abandoned"))])

    assert [trade["status"] for trade in bot.get_trades()] == ["MATCHED", "MINED", "CONFIRMED", "FAILED"]
    assert bot.cancel(resting["orderHash"])["canceled"] == [resting["orderHash"]]
