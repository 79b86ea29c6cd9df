"""The arithmetic of a fill, and where its money goes."""

import random

import pytest

from ledger.models import Balance
from orders.core.fills import Quote, largest_fill, taker_fee
from orders.core.terms import Side, signed_amounts
from orders.models import Trade
from tests.orders.answers import fills, state
from tests.support.trading import NO, YES, Trader, audit_problems, list_market, micros

U = 1_000_000


@pytest.fixture
def market(deployment):
    return list_market(fee_taker_bps=600, maker_rebate_bps=2500, tick_size="0.001")


def fees_in(market):
    return dict(Balance.objects.filter(wallet=market.fee_account).values_list("asset", "available"))


def quote(side, price, quantity):
    return Quote(0, side, price, quantity, quantity, signed_amounts(side, price, quantity)[0])


@pytest.mark.parametrize(
    "row",
    [
        "100      42       42       42       58       1.4616   3.48",
        "1.234567 0.518519 0.518518 0.518518 0.716049 0.018044 0.042962",
    ],
)
def test_a_fill_at_42_cents_and_600_bps_comes_to_the_worked_figures(row):
    size, buy_signs, sell_signs, maker_cash, mint_cash, fee, fee_shares = map(micros, row.split())

    trade = largest_fill(quote(Side.BUY, 420_000, size), quote(Side.SELL, 420_000, size))
    mint = largest_fill(quote(Side.BUY, 580_000, size), quote(Side.BUY, 420_000, size))

    assert signed_amounts(Side.BUY, 420_000, size) == (buy_signs, size)
    assert signed_amounts(Side.SELL, 420_000, size) == (size, sell_signs)
    assert (trade.quantity, trade.maker_cash, trade.taker_cash) == (size, maker_cash, maker_cash)
    assert (mint.quantity, mint.maker_cash, mint.taker_cash) == (size, maker_cash, mint_cash)
    assert (taker_fee(trade, Side.BUY, 600).cash, taker_fee(trade, Side.BUY, 600).shares) == (fee, fee_shares)
    assert (taker_fee(trade, Side.SELL, 600).cash, taker_fee(trade, Side.SELL, 600).shares) == (fee, 0)


def test_every_fill_is_within_what_the_contract_lets_each_side_pay_or_get():
    dice = random.Random(1)
    for _ in range(5_000):
        sides, price = dice.choices(list(Side), k=2), dice.randrange(1, U)
        touch = U - price if sides[0] == sides[1] else price
        limit = dice.choice([touch, dice.randint(touch, U - 1) if sides[0] == Side.BUY else dice.randint(1, touch)])
        taker = quote(sides[0], limit, dice.randint(1, 10 ** dice.randint(1, 15)))
        maker = quote(sides[1], price, dice.randint(1, 10 ** dice.randint(1, 15)))

        fill = largest_fill(taker, maker)

        assert fill.quantity == min(taker.quantity, maker.quantity)
        for order, cash in ((taker, fill.taker_cash), (maker, fill.maker_cash)):
            gives, gets = signed_amounts(order.side, order.price, order.quantity)
            if order.side == Side.BUY:
                assert cash <= -(-fill.quantity * gives // gets)
            else:
                assert cash >= fill.quantity * gets // gives


def test_a_buyer_takes_an_ask_and_pays_its_fee_in_shares(market, alice, bob):
    alice.give_sets("100")
    alice.sell(YES, "100", at="0.42")

    (trade,) = bob.buy(YES, "100", at="0.45")["trades"]

    assert (trade["price"], trade["fee"], trade["feeShares"]) == ("0.42", "1.4616", "3.48")
    assert (bob.cash, bob.shares(YES)) == (("958", "0"), ("96.52", "0"))
    assert (alice.cash, alice.shares(YES)) == (("1042", "0"), ("0", "0"))
    assert fees_in(market) == {market.token_ids[YES]: 3_480_000}
    assert Trade.objects.values_list("kind", "rebate").get() == ("NONE", 365_400)
    assert audit_problems() == []


def test_a_seller_hits_a_bid_and_pays_its_fee_in_cash(market, alice, bob):
    alice.buy(YES, "100", at="0.42")
    bob.give_sets("100")

    (trade,) = bob.sell(YES, "100", at="0.40")["trades"]

    assert (trade["price"], trade["fee"], trade["feeShares"]) == ("0.42", "1.4616", "0")
    assert (bob.cash, bob.shares(YES)) == (("1040.5384", "0"), ("0", "0"))
    assert (alice.cash, alice.shares(YES)) == (("958", "0"), ("100", "0"))
    assert fees_in(market) == {"USDC": 1_461_600}
    assert audit_problems() == []


def test_two_bids_mint_a_set_and_each_sees_its_own_outcome_and_price(alice, bob):
    alice.buy(NO, "100", at="0.58")

    (taken,) = bob.buy(YES, "100", at="0.45")["trades"]

    (made,) = alice.get("/api/me/trades")["trades"]
    columns = ("role", "side", "outcome", "price", "fee", "feeShares")
    assert [taken[name] for name in columns] == ["taker", "buy", "0", "0.42", "1.4616", "3.48"]
    assert [made[name] for name in columns] == ["maker", "buy", "1", "0.58", "0", "0"]
    assert (bob.cash, bob.shares(YES)) == (("958", "0"), ("96.52", "0"))
    assert (alice.cash, alice.shares(NO)) == (("942", "0"), ("100", "0"))
    assert Trade.objects.get().kind == "MINT"
    assert audit_problems() == []


def test_two_asks_burn_a_set_and_share_its_collateral(alice, bob):
    alice.give_sets("100")
    bob.give_sets("100")
    alice.sell(YES, "100", at="0.42")

    assert fills(bob.sell(NO, "100", at="0.55")) == [("100", "0.58")]

    assert (alice.cash, alice.shares(YES)) == (("1042", "0"), ("0", "0"))
    assert (bob.cash, bob.shares(NO)) == (("1056.5384", "0"), ("0", "0"))
    assert Trade.objects.get().kind == "BURN"
    assert audit_problems() == []


def test_a_hold_is_exact_where_floats_are_not(alice, bob):
    alice.buy(YES, "8.20", at="0.57")
    bob.buy(YES, "16.90", at="0.30")

    assert (alice.cash, bob.cash) == (("995.326", "4.674"), ("994.93", "5.07"))


def test_a_sum_that_the_price_does_not_divide_is_spent_and_not_exceeded(market, alice):
    alice.give_sets("50")
    alice.sell(YES, "50", at="0.985")
    bob = Trader(market, cash="9.98")

    # 9.98 / 0.985, rounded down.
    placed = bob.buy(YES, "10.131979", at="0.985", type="market")

    assert (placed["status"], placed["trades"][0]["status"]) == ("FILLED", "settled")
    assert (bob.cash, alice.cash) == (("0.000001", "0"), ("1009.979999", "0"))


def test_a_buyer_whose_cash_runs_out_through_rounding_stops_within_what_it_signed(alice, bob):
    alice.buy(NO, "1.000001", at="0.5")
    alice.buy(NO, "8.999999", at="0.5")

    # The first fill costs 0.500001, which leaves 4.499999 of the 5 that were signed.
    placed = bob.buy(YES, "10", at="0.5")

    assert fills(placed) == [("1.000001", "0.5"), ("8.999998", "0.5")]
    assert (placed["status"], placed["remainingQty"]) == ("FILLED", "0.000001")
    assert bob.cash == ("995", "0")


@pytest.mark.parametrize(("time_in_force", "ending"), [("gtc", "CANCELLED dust"), ("ioc", "CANCELLED ioc")])
def test_a_buyer_out_of_cash_beyond_the_tolerance_leaves_the_book(deployment, time_in_force, ending):
    market = list_market(min_size="0.000001")
    alice, bob = Trader(market, cash="1"), Trader(market, cash="1")
    alice.buy(NO, "0.000001", at="0.99")
    alice.buy(NO, "0.0001", at="0.99")

    placed = bob.buy(YES, "0.0001", at="0.01", timeInForce=time_in_force)

    assert (state(bob, placed), placed["filledQty"]) == (ending, "0.000001")
    assert bob.cash == ("0.999999", "0")


def test_the_largest_order_at_the_highest_price_settles_exactly(deployment):
    market = list_market(tick_size="0.000001", fee_taker_bps=1000)
    alice, bob = Trader(market, cash="999999000"), Trader(market, cash="1000")
    alice.buy(YES, "1000000000", at="0.999999")

    bob.buy(NO, "1000000000", at="0.000001")

    assert alice.cash == bob.cash == ("0", "0")
    assert (alice.shares(YES), bob.shares(NO)) == (("1000000000", "0"), ("900000100", "0"))
    assert audit_problems() == []
