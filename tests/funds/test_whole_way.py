"""Deposit, trade, resolve, withdraw: what comes out is what went in."""

import random

import pytest

from exchange.amounts import format_amount
from tests.support.trading import NO, YES, micros

FEES = {"fee_taker_bps": 600, "maker_rebate_bps": 2500}


def withdraw_everything(venue, *holders):
    venue.pay_rebates()
    for holder in holders:
        if (cash := holder.cash[0]) != "0":
            holder.withdraw(cash)
    venue.pay_withdrawals()
    assert venue.left_in_wallets() == []
    return [format_amount(venue.paid_to(holder)) for holder in holders]


def test_a_binary_market_pays_out_all_that_came_in(venue):
    market = venue.market(**FEES)
    alice, bob = venue.holders(market, "alice", "bob", cash="100")
    alice.buy(YES, "100", at="0.42")
    # Bob pays 58, and 2.52 of his shares. That fee is worth 1.4616, and Alice's rebate is a quarter of it.
    bob.buy(NO, "100", at="0.58")
    venue.settle()
    venue.resolve(market, NO)

    assert withdraw_everything(venue, alice, bob, venue.house(market)) == ["58.3654", "139.48", "2.1546"]
    assert venue.left_in_pools() == 0


def test_sums_beyond_32_bits_go_the_whole_way(venue):
    market = venue.market(**FEES)
    alice, bob = venue.holders(market, "alice", "bob", cash="1000000")
    alice.split("100000")
    alice.buy(YES, "1000000", at="0.42")
    bob.buy(NO, "1000000", at="0.58")
    venue.settle()
    venue.resolve(market, NO)

    assert withdraw_everything(venue, alice, bob, venue.house(market)) == ["583654", "1394800", "21546"]


def test_a_voided_market_of_three_outcomes_keeps_only_what_rounding_leaves(venue):
    market = venue.market("MATCH", ("Home", "Draw", "Away"), **FEES)
    alice, bob = venue.holders(market, "alice", "bob", cash="100")
    alice.split("10")
    venue.settle()
    alice.sell(1, "5", at="0.30")
    # Bob pays 1.5, and 0.21 of his shares. The rebate is a quarter of 0.063.
    bob.buy(1, "5", at="0.30")
    venue.settle()
    venue.resolve(market, None)

    # Alice: 3.333333 twice and 1.666666. Bob: 1.596666. The house: 0.07.
    assert withdraw_everything(venue, alice, bob, venue.house(market)) == ["99.849082", "100.096666", "0.05425"]
    assert venue.left_in_pools() == 2


@pytest.mark.parametrize(
    ("winner", "paid", "remainder"),
    [
        pytest.param(1, ["72.126", "126.32", "1.554"], 0, id="won"),
        # A YES pays a third, and a NO two thirds.
        pytest.param(None, ["85.459333", "113.546665", "0.994"], 2, id="void"),
    ],
)
def test_a_neg_risk_event_pays_out_all_that_came_in(venue, winner, paid, remainder):
    markets = venue.event("FRANCE", "SPAIN", "ITALY", **FEES)
    alice, bob = venue.holders(markets[0], "alice", "bob", cash="100")
    alice.buy(YES, "40", at="0.70")
    # Bob pays 12, and 1.68 of his shares. The rebate is a quarter of 0.504.
    bob.buy(NO, "40", at="0.30")
    venue.settle()
    bob.convert("20")
    venue.settle()
    venue.resolve(markets[winner or 0], None if winner is None else YES)

    assert withdraw_everything(venue, alice, bob, venue.house(markets[0])) == paid
    assert venue.left_in_pools() == remainder


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_trades_and_operations_conserves_money(ledger_venue, seed):
    play_at_random(ledger_venue, random.Random(seed), steps=40)


def test_any_mix_conserves_money_on_chain_too(chain_venue):
    play_at_random(chain_venue, random.Random(7), steps=20)


def play_at_random(venue, rng, *, steps):
    markets = venue.event("FRANCE", "SPAIN", "ITALY", tick_size="0.000001", **FEES)
    holders = venue.holders(markets[0], "alice", "bob", "carol", cash="500")
    for holder in holders:
        for market in markets:
            holder.split("40", market)
    venue.settle()
    for _ in range(steps):
        holder, market = rng.choice(holders), rng.choice(markets)
        amount, price = format_amount(rng.randint(10**6, 9 * 10**6)), format_amount(rng.randint(400_000, 600_000))
        action = rng.choice(["buy", "sell"] * 4 + ["split", "merge", "convert", "withdraw", "rebates"])
        if action in ("buy", "sell"):
            getattr(holder, action)(rng.choice([YES, NO]), amount, at=price, market=market)
        elif action == "withdraw":
            holder.withdraw(amount)
        elif action == "rebates":
            venue.pay_rebates()
        else:
            getattr(holder, action)(amount, market)
    is_void = rng.random() < 0.5
    venue.resolve(rng.choice(markets), None if is_void else YES)

    everyone = [*holders, venue.house(markets[0])]
    came_out = sum(map(micros, withdraw_everything(venue, *everyone)))
    assert came_out + venue.left_in_pools() == micros("1500")
    assert 0 <= venue.left_in_pools() < (len(everyone) * 6 if is_void else 1)
    for holder in holders:
        rebates = sum(micros(row["amount"]) for row in holder.get("/api/me/fees")["ledger"] if row["role"] == "maker")
        profit = sum(micros(row["realizedPnl"]) for row in holder.get("/api/me/positions")["positions"])
        assert profit + rebates == venue.paid_to(holder) - micros("500")
