"""Whatever the client's rounding makes of a price and a size is accepted, and binds the spend."""

import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from py_clob_client.clob_types import MarketOrderArgs
from py_clob_client.order_builder.builder import ROUNDING_CONFIG, OrderBuilder
from py_clob_client.signer import Signer

from orders.clob.submissions import limit_price
from orders.core.terms import Side
from tests.clob.bots import balance, bot_for, sign
from tests.support.trading import NO, YES, audit_problems, list_market, micros

BUILDER = OrderBuilder(Signer("0x" + "01" * 32, 80002))


@pytest.mark.parametrize("tick", list(ROUNDING_CONFIG))
@settings(max_examples=500, derandomize=True, deadline=None)
@given(data=st.data(), hundredths=st.integers(100, 10**7), side=st.sampled_from(Side), by_amount=st.booleans())
def test_the_limit_is_never_worse_than_what_was_signed_nor_short_of_what_was_meant(
    tick, data, hundredths, side, by_amount
):
    step = micros(tick)
    meant = step * data.draw(st.integers(1, 10**6 // step - 1))
    amounts = BUILDER.get_market_order_amounts if by_amount else BUILDER.get_order_amounts
    _, gives, gets = amounts(side.upper(), hundredths / 100, meant / 10**6, ROUNDING_CONFIG[tick])
    cash, shares = (gives, gets) if side == Side.BUY else (gets, gives)

    price = limit_price(side, cash, shares, step)

    signed = Fraction(cash * 10**6, shares)
    assert price <= signed if side == Side.BUY else price >= signed
    assert price == meant


@pytest.mark.parametrize("tick", list(ROUNDING_CONFIG))
def test_each_order_is_accepted_and_spends_no_more_than_it_signed(in_process, alice, bob, tick):
    market, chance, steps = list_market(tick_size=tick, min_size="0.000001"), random.Random(tick), 10**6 // micros(tick)
    bot, yes = bot_for(alice), market.token_ids[YES]
    bob.fund("1000000")
    alice.fund("100000")
    for _ in range(10):
        step, size = chance.randrange(1, steps), chance.randrange(100, 5000) / 100
        price = step / steps
        if chance.random() < 0.5:
            order = sign(bot, "BUY", yes, size, price)
        else:
            order = bot.create_market_order(MarketOrderArgs(yes, size, "BUY", price))
        # Two makers of odd sizes, so that the taker's cash is rounded up more than once.
        for quantity in ("0.333333", str(order.order["takerAmount"] // 10**6 + 1)):
            bob.buy(NO, quantity, at=f"{1 - price:.4f}", market=market)
        before = balance(bot)

        assert bot.post_order(order, "FAK")["status"] == "matched"

        assert 0 < before - balance(bot) <= order.order["makerAmount"]
        bob.post("/api/orders/cancel-all")
    assert audit_problems() == []
