import hashlib
import json
from datetime import timedelta

import pytest

from exchange import clock
from markets.drafts import MarketDraft, MarketRules
from markets.lifecycle import set_trading_mode
from markets.listing import create_event, create_market, create_neg_risk_event
from markets.states import TradingMode
from orders.market_control import pause_market, resolve_market
from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades
from tests.support.api import get, pick
from tests.support.trading import NO, YES, list_market


def levels(book):
    return [pick(book[side], "price", "quantity", "count") for side in ("bids", "asks")]


def test_a_market_gives_all_that_signing_an_order_needs(deployment, wait):
    opens_at, closes_at = clock.now(), clock.now() + timedelta(days=1)
    rules = {"fee_taker_bps": 600, "maker_rebate_bps": 2500, "tick_size": "0.001", "min_size": "5", "delay_seconds": 3}
    market = list_market("RAIN", opens_at=opens_at, closes_at=closes_at, **rules)
    yes, no = market.token_ids
    expected = {
        **{"symbol": "RAIN", "title": "Will RAIN happen?", "status": "OPEN", "eventId": None},
        **{"conditionId": market.condition.hash, "outcomeLabels": ["Yes", "No"], "tokenIds": [yes, no]},
        **{"yesTokenId": yes, "noTokenId": no, "negRiskEligible": False, "exchangeAddress": deployment.exchange},
        **{"feeTakerBps": 600, "makerRebateBps": 2500, "tickSize": "0.001", "minSize": "5", "delaySeconds": 3},
        **{"opensAt": clock.iso(opens_at), "closesAt": clock.iso(closes_at)},
        **{"resolvedAt": None, "payoutNumerators": None},
    }
    assert get("/api/markets/rain").items() >= expected.items()
    assert get("/api/markets") == {"markets": [get("/api/markets/RAIN")], "nextCursor": None}

    resolve_market(market=market, outcome=NO)
    decided = {"status": "RESOLVED", "resolvedAt": clock.iso(clock.now()), "payoutNumerators": [0, 1]}
    assert get("/api/markets/RAIN").items() >= decided.items()


def test_markets_and_events_are_listed_once_they_have_an_opening_time(deployment):
    pause_market(market=list_market("PAUSED"))
    rules = MarketRules(opens_at=clock.now())
    create_neg_risk_event(slug="cup", title="The cup", drafts=[MarketDraft(s, s, rules=rules) for s in "ABC"])
    create_market(draft=MarketDraft("SECRET", "Not yet"), event=create_event(slug="secret", title="Not yet"))

    def symbols(**query):
        return [market["symbol"] for market in get("/api/markets", **query)["markets"]]

    assert symbols() == ["C", "B", "A", "PAUSED"]
    assert symbols(status="paused") == ["PAUSED"]
    assert symbols(eventId="CUP") == ["C", "B", "A"]
    (event,) = get("/api/events")["events"]
    assert (event["id"], event["title"], event["negRisk"]) == ("cup", "The cup", True)
    assert pick(event["markets"], "symbol", "eventId", "negRiskEligible", "exchangeAddress") == [
        (symbol, "cup", True, deployment.neg_risk_exchange) for symbol in "ABC"
    ]


def test_the_platform_gives_its_domain_and_its_modes(deployment, settings, wait):
    settings.EXCHANGE_WS_URL = "ws://127.0.0.1:9001"
    set_trading_mode(mode=TradingMode.POST_ONLY)

    assert get("/api/platform/contracts") == {
        **{"chainId": 31337, "domainName": "PredictStreet", "domainVersion": "1"},
        **{"exchange": deployment.exchange, "negRiskExchange": deployment.neg_risk_exchange},
        **{"vaultFactory": deployment.vault_factory, "collateral": deployment.collateral},
        "conditionalTokens": deployment.conditional_tokens,
    }
    assert get("/api/platform/status") == {
        **{"settlementMode": "ledger", "tradingMode": "post_only"},
        **{"wsUrl": "ws://127.0.0.1:9001", "serverTime": clock.iso(clock.now())},
    }


def test_both_outcomes_see_one_book_in_their_own_prices(market, alice, bob, wait):
    bob.give_sets("7")
    alice.buy(YES, "10", at="0.4")
    alice.buy(YES, "5.5", at="0.4")
    alice.buy(YES, "20", at="0.35")
    alice.cancel(alice.buy(YES, "99", at="0.41"))
    bob.buy(NO, "30", at="0.55")
    bob.sell(YES, "7", at="0.45")
    bob.buy(NO, "8", at="0.5")
    bob.buy(NO, "3", at="0.6")

    book = get("/api/markets/RAIN/orderbook")

    assert levels(book) == [[("0.4", "12.5", 2), ("0.35", "20", 1)], [("0.45", "37", 2), ("0.5", "8", 1)]]
    mirrored = get("/api/markets/RAIN/orderbook", outcome=1, depth=1)
    assert levels(mirrored) == [[("0.55", "37", 2)], [("0.6", "12.5", 2)]]
    market.refresh_from_db()
    assert pick([book, mirrored], "marketId", "outcome", "seq", "ts") == [
        ("RAIN", outcome, market.seq, int(clock.now().timestamp() * 1000)) for outcome in "01"
    ]
    sides = json.dumps({"bids": book["bids"], "asks": book["asks"]}, separators=(",", ":"))
    assert book["hash"] == hashlib.sha256(sides.encode()).hexdigest()


def test_each_of_three_outcomes_has_its_own_book_and_tape(alice, bob):
    match = list_market("MATCH", outcomes=("Home", "Draw", "Away"))
    bob.give_sets("10", match)
    bob.sell(2, "10", at="0.3", market=match)
    alice.buy(2, "4", at="0.3", market=match)
    alice.buy(1, "5", at="0.8", market=match)

    books = [levels(get("/api/markets/MATCH/orderbook", outcome=outcome)) for outcome in range(3)]
    tapes = [get("/api/markets/MATCH/trades", outcome=outcome)["trades"] for outcome in range(3)]

    assert books == [[[], []], [[("0.8", "5", 1)], []], [[], [("0.3", "6", 1)]]]
    assert [pick(tape, "outcome", "price") for tape in tapes] == [[], [], [("2", "0.3")]]
    assert get("/api/markets/MATCH")["yesTokenId"] is None


def test_the_tape_shows_the_takers_side_and_nobodys_name(market, alice, bob):
    resting = alice.buy(NO, "100", at="0.58")
    bob.buy(YES, "40", at="0.45")
    bob.buy(YES, "10", at="0.3")
    alice.buy(NO, "5", at="0.75")

    def tape(**query):
        return pick(get("/api/markets/RAIN/trades", **query)["trades"], "outcome", "side", "price", "quantity")

    assert tape() == [("1", "buy", "0.7", "5"), ("0", "buy", "0.42", "40")]
    assert tape(outcome=0) == [("0", "sell", "0.3", "5"), ("0", "buy", "0.42", "40")]
    assert tape(outcome=1) == [("1", "buy", "0.7", "5"), ("1", "sell", "0.58", "40")]
    text = str(get("/api/markets/RAIN/trades"))
    assert not any(name in text for name in (alice.address, bob.address, bob.wallet.vault, resting["orderId"]))


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_candles_sum_up_the_trades_that_did_not_fail(alice, bob, wait):
    def trade(quantity, cents):
        alice.buy(NO, quantity, at=f"0.{100 - cents}")
        bob.buy(YES, quantity, at=f"0.{cents}")

    def candles(**query):
        rows = get("/api/markets/RAIN/ohlc", **query)["candles"]
        return pick(rows, "time", "open", "high", "low", "close", "volume", "trades")

    hour = clock.now().replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)
    wait((hour - clock.now()).total_seconds())
    for quantity, cents in (("10", 40), ("5", 47), ("1.5", 35)):
        trade(quantity, cents)
    wait(59.999)
    trade("2", 42)
    wait(120.001)
    trade("3", 50)
    trade("100", 90)
    decide_trades(verdicts=[Verdict(Trade.objects.latest("id").id, failure=Failure("Unlucky"))])

    first = (clock.iso(hour), "0.4", "0.47", "0.35", "0.42", "18.5", 4)
    second = (clock.iso(hour + timedelta(minutes=3)), "0.5", "0.5", "0.5", "0.5", "3", 1)
    assert candles() == candles(limit=4) == [first, second]
    assert candles(limit=3) == candles(**{"from": second[0]}) == [second]
    assert candles(to=first[0]) == [first]
    assert candles(interval="1h", outcome=1) == [(first[0], "0.6", "0.65", "0.5", "0.5", "21.5", 5)]
