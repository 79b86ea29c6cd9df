"""What a position cost and what it has made."""

import pytest

from markets.lifecycle import update_market
from orders.market_control import resolve_market
from tests.support.trading import NO, YES


def figures(trader, outcome):
    position = trader.position(outcome)
    return [position[name] for name in ("quantity", "avgCost", "currentPrice", "realizedPnl", "unrealizedPnl")]


def test_profit_is_realised_against_the_average_cost(alice, bob, carol):
    bob.buy(NO, "10", at="0.6")
    bob.buy(NO, "30", at="0.4")
    alice.buy(YES, "40", at="0.6")
    assert figures(alice, YES) == ["40", "0.55", "0.6", "0", "2"]
    assert figures(bob, NO) == ["40", "0.45", "0.4", "0", "-2"]

    alice.sell(YES, "40", at="0.7")
    carol.buy(YES, "10", at="0.7")
    assert figures(alice, YES) == ["30", "0.55", "0.7", "1.5", "4.5"]

    carol.buy(YES, "30", at="0.7")
    assert figures(alice, YES) == ["0", "0", "0.7", "6", "0"]


def test_fees_raise_the_cost_and_lower_the_profit(market, alice, bob):
    alice.market = bob.market = update_market(market=market, fee_taker_bps=1000)
    bob.buy(NO, "100", at="0.5")
    alice.buy(YES, "100", at="0.5")
    assert figures(alice, YES) == ["95", "0.526315", "0.5", "0", "-2.5"]

    bob.buy(YES, "95", at="0.4")
    alice.sell(YES, "95", at="0.4")

    # Sold for 38, less a fee of 2.28, having cost 50.
    assert (figures(alice, YES), alice.cash) == (["0", "0", "0.4", "-14.28", "0"], ("985.72", "0"))


@pytest.mark.parametrize(("winner", "price", "profit"), [(YES, "1", "6"), (NO, "0", "-4"), (None, "0.5", "1")])
def test_a_decided_position_is_valued_at_its_payout(market, alice, bob, winner, price, profit):
    alice.buy(YES, "10", at="0.4")
    bob.buy(NO, "10", at="0.6")

    resolve_market(market=market, outcome=winner)

    assert figures(alice, YES) == ["10", "0.4", price, "0", profit]
