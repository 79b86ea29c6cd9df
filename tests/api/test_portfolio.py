"""The market charges takers 600 bps, and gives makers a quarter of it."""

from collections import Counter
from decimal import Decimal

import pytest

from exchange import clock
from orders.market_control import resolve_market
from tests.support.api import get, new_key, pick
from tests.support.trading import NO, YES, Trader, list_market


@pytest.fixture
def market(deployment):
    return list_market("RAIN", fee_taker_bps=600, maker_rebate_bps=2500)


@pytest.fixture
def traded(alice, bob, carol):
    """Bob buys 100 YES at 0.42 against Alice's bid for NO, and sells Carol 48.26 at 0.5: half of what he got."""
    alice.buy(NO, "100", at="0.58")
    bought = bob.buy(YES, "100", at="0.45")
    carol.buy(YES, "48.26", at="0.5")
    return bought["trades"][0], bob.sell(YES, "48.26", at="0.5")["trades"][0]


def test_a_new_wallet_has_zeros_and_empty_lists(deployment):
    newcomer = Trader(key=new_key("broker"))
    frame = {"walletAddress": newcomer.address, "nextCursor": None}
    zeros = {"token": "USDC", "available": "0", "locked": "0", "unsettled": "0"}

    assert get("/api/me/balances", newcomer) == {**frame, "balances": [zeros], "seq": 0}
    assert get("/api/me/positions", newcomer) == {**frame, "positions": [], "seq": 0}
    for route, rows in (("trades", "trades"), ("balance-events", "events"), ("fees", "ledger")):
        assert get(f"/api/me/{route}", newcomer) == {**frame, rows: []}
    assert get("/api/me/vault", newcomer) == {
        "walletAddress": newcomer.address,
        "vaultAddress": newcomer.wallet.vault,
        "deployed": False,
    }


def test_each_party_sees_a_trade_from_its_own_side(wait, alice, bob, traded):
    bought, sold = traded
    now = clock.iso(clock.now())
    (alices_order,) = get("/api/orders/history", alice)["orders"]

    assert get("/api/me/trades", alice)["trades"] == [
        {
            **{"id": bought["id"], "orderId": alices_order["id"], "userWallet": alice.address, "marketId": "RAIN"},
            **{"outcome": "1", "side": "buy", "role": "maker", "price": "0.58", "quantity": "100"},
            **{"fee": "0", "feeShares": "0", "adjustment": "0", "status": "settled"},
            **{"txHash": None, "failureReason": None, "createdAt": now, "settledAt": now},
        }
    ]
    assert get("/api/me/trades", bob, marketId="rain")["trades"] == [sold, bought]
    assert pick([sold, bought], "outcome", "side", "role", "price", "fee", "feeShares") == [
        ("0", "sell", "taker", "0.5", "0.7239", "0"),
        ("0", "buy", "taker", "0.42", "1.4616", "3.48"),
    ]
    assert get("/api/me/trades", bob, marketId=list_market().symbol)["trades"] == []


def test_a_position_shows_its_cost_and_its_profit(market, alice, bob, traded):
    bob.sell(YES, "8", at="0.9")

    # Half of his cost of 42 went with the sale, which brought 24.13 less a fee of 0.7239.
    assert get("/api/me/positions", bob)["positions"] == [
        {
            **{"marketId": "RAIN", "outcome": "0", "tokenId": market.token_ids[YES], "quantity": "48.26"},
            **{"availableQuantity": "40.26", "encumberedQuantity": "8", "unsettledQuantity": "0"},
            **{"avgCost": "0.435142", "currentPrice": "0.5", "realizedPnl": "2.4061", "unrealizedPnl": "3.13"},
        }
    ]
    assert pick([alice.position(NO)], "avgCost", "currentPrice", "unrealizedPnl") == [("0.58", "0.5", "-8")]
    assert get("/api/me/positions", bob, marketId=list_market().symbol)["positions"] == []

    resolve_market(market=market, outcome=NO)
    assert pick([alice.position(NO), bob.position(YES)], "currentPrice", "unrealizedPnl") == [("1", "42"), ("0", "-21")]


def test_fees_are_listed_in_the_asset_that_paid_them_and_rebates_in_usdc(market, alice, bob, traded):
    bought, sold = traded

    def ledger(trader):
        return pick(get("/api/me/fees", trader)["ledger"], "tradeId", "type", "role", "amount", "token")

    assert ledger(bob) == [
        (sold["id"], "fee", "taker", "0.7239", "USDC"),
        (bought["id"], "fee", "taker", "3.48", market.token_ids[YES]),
    ]
    assert ledger(alice) == [(bought["id"], "rebate", "maker", "0.3654", "USDC")]


def test_the_statement_explains_every_balance(market, alice, bob, traded):
    assert pick(get("/api/me/balance-events", alice)["events"], "cause", "asset", "deltaAvailable", "deltaLocked") == [
        ("trade", market.token_ids[NO], "100", "0"),
        ("trade", "USDC", "0", "-58"),
        ("hold", "USDC", "-58", "58"),
        ("deposit", "USDC", "1000", "0"),
    ]

    bob.buy(YES, "10", at="0.1")
    totals = Counter()
    for event in get("/api/me/balance-events", bob)["events"]:
        for delta in ("deltaAvailable", "deltaLocked"):
            totals[event["asset"], delta] += Decimal(event[delta])

    assert bob.cash == ("980.4061", "1")
    assert +totals == {
        ("USDC", "deltaAvailable"): Decimal("980.4061"),
        ("USDC", "deltaLocked"): 1,
        (market.token_ids[YES], "deltaAvailable"): Decimal("48.26"),
    }


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_proceeds_in_flight_show_as_unsettled_and_owe_no_fee_yet(alice, bob):
    alice.give_sets("100")
    alice.sell(YES, "100", at="0.42")
    bob.buy(YES, "100", at="0.42")

    (cash,) = get("/api/me/balances", alice)["balances"]
    assert (cash["available"], cash["unsettled"], bob.cash) == ("1000", "42", ("958", "42"))
    assert pick([bob.position(YES)], "quantity", "unsettledQuantity") == [("0", "96.52")]
    assert get("/api/me/fees", bob)["ledger"] == []
