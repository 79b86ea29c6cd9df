"""Through the real server, which must pass on header names that have underscores."""

import json
import secrets
import time

import httpx
from eth_account import Account
from py_clob_client.clob_types import BookParams, MarketOrderArgs, PostOrdersArgs
from websockets.sync.client import connect as open_socket

from outcome_client import Client
from tests.clob.bots import balance, connect, post, refused, sign
from tests.support.services import wait_until


def onboard(live):
    account = Account.create()
    issued = live.run("issue_key", f"bot {account.address}", "--wallet", account.address, "--rate-multiplier=100")
    partner = Client(live.api_url, api_key=issued["key"], private_key=account.key)
    partner.faucet("1000")
    return connect(account, live.api_url), partner, issued


def test_a_bot_trades_from_its_first_signature_to_the_payout(live_ledger):
    market = live_ledger.run("create_market", f"CLOB-{secrets.token_hex(3)}")
    (yes, no), symbol = market["tokenIds"], market["symbol"]
    (bot, _, issued), (rival, partner, _) = onboard(live_ledger), onboard(live_ledger)
    assert (bot.creds.api_key, bot.creds.api_secret, bot.creds.api_passphrase) == tuple(issued["clob"].values())
    assert bot.get_ok() == "OK"
    assert abs(bot.get_server_time() - time.time()) < 30
    assert market["conditionId"] in [row["condition_id"] for row in bot.get_markets()["data"]]

    with open_socket(f"{live_ledger.ws_url}/ws/user?key={issued['key']}", proxy=None) as socket:
        socket.send(json.dumps({"id": 1, "cmd": "subscribe", "params": {"subscriptions": [{"channel": "user_fills"}]}}))
        frames = (json.loads(socket.recv(30)) for _ in range(100))
        next(frame for frame in frames if frame["type"] == "subscribed")
        partner.buy(symbol, 1, quantity="100", price="0.6")
        assert bot.get_price(yes, "SELL") == {"price": "0.4"}
        taken = post(bot, "BUY", yes, 10, 0.45)
        fill = next(frame for frame in frames if frame["type"] == "user_fill")["data"]
    assert (taken["status"], taken["makingAmount"], taken["takingAmount"]) == ("matched", "4", "10")
    assert (fill["tradeId"], fill["price"]) == (taken["tradeIDs"][0], "0.4")
    seen = httpx.get(f"{live_ledger.api_url}/api/orders/{taken['orderID']}", headers={"X-Api-Key": issued["key"]})
    assert seen.json()["status"] == "FILLED"

    assert post(bot, "BUY", yes, 10, 0.4, "FOK")["status"] == "matched"
    assert post(bot, "BUY", yes, 10, 0.4, "FAK")["status"] == "matched"
    assert bot.post_order(bot.create_market_order(MarketOrderArgs(yes, 8, "BUY")), "FOK")["takingAmount"] == "20"
    with refused(400, "fully filled"):
        post(bot, "BUY", yes, 51, 0.4, "FOK")
    one = post(bot, "BUY", yes, 5, 0.1, "GTD", expiration=int(time.time()) + 600)["orderID"]
    batch = [PostOrdersArgs(sign(bot, "BUY", token, 5, 0.2), "GTC", True) for token in (yes, yes, no)]
    two, three, four = (answer["orderID"] for answer in bot.post_orders(batch))
    assert [level.price for level in bot.get_order_books([BookParams(yes)])[0].bids] == ["0.1", "0.2"]
    assert (len(bot.get_orders()), len(bot.get_trades())) == (4, 4)

    assert bot.cancel(one) == {"canceled": [one], "not_canceled": {}}
    assert bot.cancel_orders([one, two])["canceled"] == [two]
    assert bot.cancel_market_orders(asset_id=no)["canceled"] == [four]
    assert bot.cancel_all()["canceled"] == [three]

    left = post(bot, "BUY", yes, 5, 0.1)["orderID"]
    live_ledger.run("resolve_market", symbol, "--outcome", "0")
    assert bot.get_order(left)["status"] == "CANCELED"
    wait_until(lambda: balance(bot) == 1030_000000, what="50 shares, bought for 20, to pay 50")
    assert balance(bot, yes) == 0
    wait_until(lambda: (balance(rival), balance(rival, no)) == (970_000000, 0), what="the losing shares to go")
    assert [token["winner"] for token in bot.get_market(market["conditionId"])["tokens"]] == [True, False]
    assert bot.post_heartbeat(bot.post_heartbeat(None)["heartbeat_id"])["heartbeat_id"]
