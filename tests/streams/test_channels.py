"""What each channel shows."""

import json

import pytest

from markets.lifecycle import set_trading_mode
from markets.states import TradingMode
from orders.market_control import pause_market, resolve_market
from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from tests.support.api import pick
from tests.support.sockets import on_condition, on_tokens
from tests.support.stream_markets import list_neg_risk_markets
from tests.support.trading import NO, YES, Trader, list_market

TX = "0x" + "ab" * 32
PUBLIC_BY_TOKEN = ("token_book", "token_trade_matches", "token_trade_settlements", "token_ohlc")


def types(pushes):
    return [push["type"] for push in pushes]


def test_order_pushes_are_the_rest_order(sockets, alice, bob):
    socket = sockets.user(alice, "user_orders")
    assert socket.greeting["data"] == {"gateway": "user", "walletAddress": alice.address}
    placed = alice.buy(YES, "10", at="0.42")
    bob.buy(NO, "4", at="0.58")
    alice.cancel(placed)
    assert types(socket.catch_up()) == ["order_placed", "order_updated", "order_cancelled"]
    assert pick(socket.data("user_orders"), "status") == [("OPEN",), ("PARTIAL",), ("CANCELLED",)]
    assert socket.pushes[-1]["data"] == {**alice.order(placed), "orderId": placed["orderId"]}


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_a_fill_is_pushed_only_once_settled_and_a_trade_at_every_step(sockets, market, alice, bob):
    own = sockets.user(bob, "user_fills", "user_trades")
    public = sockets.market(*(on_tokens(name, market) for name in PUBLIC_BY_TOKEN[1:]))
    alice.buy(YES, "10", at="0.42")
    bob.buy(NO, "4", at="0.58", clientOrderId="mine")
    bob.buy(NO, "6", at="0.58")
    good, bad = Trade.objects.order_by("id").values_list("id", flat=True)
    mark_submitted(tx_hashes={good: TX})
    decide_trades(verdicts=[Verdict(good, TX, 7), Verdict(bad, TX, 7, Failure("order_cancelled"))])

    steps = [push["type"] for push in own.catch_up() if push["channel"] == "user_trades"]
    assert steps == ["trade_matched", "trade_matched", "trade_pending", "trade_settled", "trade_failed"]
    failed, settled = bob.get("/api/me/trades")["trades"]
    assert own.data("user_trades")[-2:] == [settled, failed]
    vaults = {"makerVault": alice.wallet.vault, "takerVault": bob.wallet.vault}
    details = {"tradeId": str(good), "clientOrderId": "mine", "tokenId": market.token_ids[NO], "blockNumber": 7}
    assert own.data("user_fills") == [{**settled, **details, **vaults, "txHash": TX}]

    public.catch_up()
    assert pick(public.data("token_trade_matches"), "outcome", "side", "price", "quantity")[:2] == [
        ("0", "sell", "0.42", "4"),
        ("1", "buy", "0.58", "4"),
    ]
    tape = bob.get(f"/api/markets/{market.symbol}/trades", outcome=YES)["trades"]
    assert public.data("token_trade_settlements")[::2] == tape[::-1]


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_a_candle_counts_a_trade_until_it_fails(sockets, market, alice, bob, wait):
    socket = sockets.market({"channel": "token_ohlc", "ids": [market.token_ids[NO]]})
    alice.buy(YES, "3", at="0.45")
    alice.buy(YES, "5", at="0.4")
    bob.buy(NO, "8", at="0.6")
    (candle,) = bob.get(f"/api/markets/{market.symbol}/ohlc", outcome=NO)["candles"]
    assert socket.catch_up()[-1]["data"] == {"interval": "1m", **candle}
    assert pick([candle], "open", "high", "close", "volume") == [("0.55", "0.6", "0.6", "8")]
    decide_trades(verdicts=[Verdict(trade.id, failure=Failure("expired")) for trade in Trade.objects.all()])
    assert pick([socket.catch_up()[-1]["data"]], "time", "close", "trades") == [(candle["time"], None, 0)]


def test_a_book_starts_with_the_rest_snapshot_and_goes_on_with_new_totals(sockets, market, alice, bob):
    first = alice.buy(YES, "10", at="0.42")
    socket = sockets.market({"channel": "token_book", "ids": [market.token_ids[NO]]})
    rest = alice.get(f"/api/markets/{market.symbol}/orderbook", outcome=NO)
    snapshot = socket.next("book_snapshot")
    assert (snapshot["id"], snapshot["seq"]) == (market.token_ids[NO], rest["seq"])
    assert pick([snapshot["data"]], "bids", "asks", "hash") == pick([rest], "bids", "asks", "hash")

    second = bob.buy(YES, "5", at="0.42")
    alice.cancel(first)
    bob.cancel(second)
    bob.buy(NO, "1", at="0.2")
    again = socket.command("get_book_snapshot", sid=snapshot["sid"])
    assert [push["data"] for push in socket.pushes[1:4]] == [
        {"bids": [], "asks": [{"price": "0.58", "quantity": quantity, "count": count}]}
        for quantity, count in (("15", 2), ("5", 1), ("0", 0))
    ]
    assert (again["type"], again["data"]["tokenId"]) == ("book_snapshot", market.token_ids[NO])
    assert again["data"]["bids"] == [{"price": "0.2", "quantity": "1", "count": 1}]


def test_each_outcome_of_a_wider_market_hears_only_of_itself(sockets, deployment):
    market = list_market(outcomes=("Red", "Green", "Blue"))
    alice, bob = Trader(market), Trader(market, cash="10")
    alice.give_sets("5")
    socket = sockets.market(*(on_tokens(name, market) for name in PUBLIC_BY_TOKEN))
    alice.sell(2, "5", at="0.3")
    bob.buy(2, "5", at="0.3")
    news = [push for push in socket.catch_up() if push["type"] != "book_snapshot"]
    assert set(pick(news, "channel", "id")) == {(name, market.token_ids[2]) for name in PUBLIC_BY_TOKEN}


def test_public_channels_name_no_owner(sockets, market, alice, bob):
    socket = sockets.market(*(on_tokens(name, market) for name in PUBLIC_BY_TOKEN), on_condition("order_book", market))
    maker = alice.buy(YES, "10", at="0.42", clientOrderId="alices-own-name")
    taker = bob.buy(NO, "4", at="0.58", clientOrderId="bobs-own-name")
    text = json.dumps(socket.catch_up())
    assert {push["channel"] for push in socket.pushes} == {*PUBLIC_BY_TOKEN, "order_book"}
    assert maker["orderHash"] in text
    owners = (alice.address, bob.address, alice.wallet.vault, bob.wallet.vault, "own-name")
    assert [name for name in (*owners, maker["orderId"], taker["orderId"], taker["orderHash"]) if name in text] == []


def test_the_lifecycle_ends_with_the_resolution(sockets, market, alice):
    socket = sockets.market(on_condition("condition_lifecycle", market))
    pause_market(market=market)
    resolve_market(market=market, outcome=NO)
    assert types(socket.catch_up()) == ["market_status", "market_resolved"]
    assert pick(socket.data("condition_lifecycle"), "status", "payoutNumerators") == [
        ("PAUSED", None),
        ("RESOLVED", [0, 1]),
    ]
    assert socket.pushes[-1]["data"] == alice.get(f"/api/markets/{market.symbol}")


def test_a_neg_risk_condition_covers_its_markets_and_resumes_by_symbol(sockets, deployment):
    red, green, _ = list_neg_risk_markets()
    live = sockets.market(on_condition("condition_lifecycle", red))
    assert live.accepted[0]["seq"] == {"RED": 1, "GREEN": 1, "BLUE": 1}
    pause_market(market=red)
    resolve_market(market=green, outcome=YES)
    assert sorted(pick(live.catch_up(), "marketId", "seq")) == [("BLUE", 2), ("GREEN", 2), ("RED", 2), ("RED", 3)]
    assert {push["id"] for push in live.pushes} == {red.condition.hash}

    resumed = sockets.market(on_condition("condition_lifecycle", red, since={"red": 2, "GREEN": 1}))
    assert pick(resumed.catch_up(), "marketId", "seq") == [("RED", 3), ("GREEN", 2)]
    for since in (1, {red.condition.hash: 1}):
        (rejection,) = resumed.ask(on_condition("order_book", red, since=since))["rejected"]
        assert rejection["code"] == "invalid_params"


def test_the_trading_mode_is_pushed_and_replayed(sockets):
    live = sockets.market({"channel": "system", "ids": ["platform_status"]})
    set_trading_mode(mode=TradingMode.CANCEL_ONLY)
    replayed = sockets.market({"channel": "system", "since": {"platform_status": 0}})
    for socket in (live, replayed):
        assert pick(socket.catch_up(), "type", "id", "seq", "data") == [
            ("platform_status", "platform_status", 1, {"tradingMode": "cancel_only"})
        ]
