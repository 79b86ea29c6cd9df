import json

import pytest
from django.test import Client
from eth_account import Account
from py_clob_client.client import ClobClient
from py_clob_client.clob_types import RequestArgs
from py_clob_client.headers.headers import create_level_2_headers
from py_clob_client.utilities import order_to_json

from apikeys.keys import restrict_key, revoke_key, set_rate_multiplier
from apikeys.models import ApiKey
from exchange.redis_link import try_redis
from tests.clob.bots import HOST, balance, bot_for, connect, post, refused, sign
from tests.support.trading import YES


def send(bot, market, *, prefix="POLY", tamper=lambda body: body, **replaced):
    body = json.dumps(order_to_json(sign(bot, "BUY", market.token_ids[YES], 10, 0.4), bot.creds.api_key, "GTC"))
    headers = create_level_2_headers(bot.signer, bot.creds, RequestArgs("POST", "/order", serialized_body=body))
    headers |= {f"POLY_{name}": value for name, value in replaced.items()}
    meta = {f"HTTP_{name.replace('POLY', prefix)}": value for name, value in headers.items()}
    return Client().post("/order", tamper(body), content_type="application/json", **meta)


@pytest.mark.parametrize("prefix", ["POLY", "OPENFISH"])
def test_both_header_prefixes_work(bot, market, prefix):
    assert send(bot, market, prefix=prefix).json()["status"] == "live"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"SIGNATURE": "A" * 43 + "="}, "not the HMAC"),
        ({"SIGNATURE": "é"}, "malformed"),
        ({"tamper": lambda body: body.replace("GTC", "FOK")}, "not the HMAC"),
        ({"PASSPHRASE": "guess"}, "passphrase"),
        ({"API_KEY": "0" * 16}, "no single-wallet key"),
        ({"ADDRESS": "0x" + "11" * 20}, "not this key's wallet"),
        ({"TIMESTAMP": ""}, "missing"),
    ],
)
def test_a_request_that_is_not_proved_is_refused(bot, alice, market, change, words):
    response = send(bot, market, **change)
    assert (response.status_code, list(response.json())) == (401, ["error"])
    assert words in response.json()["error"]
    assert alice.cash == ("1000", "0")


@pytest.mark.parametrize("seconds", [-120, 120])
def test_a_timestamp_far_from_the_clock_is_refused(bot, wait, seconds):
    wait(seconds)
    with refused(401, "30 s"):
        bot.get_orders()
    with refused(401, "30 s"):
        bot.derive_api_key()


def test_another_wallets_order_cannot_be_placed_read_or_cancelled(bot, bob, market):
    rival, yes = bot_for(bob), market.token_ids[YES]
    with refused(400, "invalid signature"):
        bot.post_order(sign(rival, "BUY", yes, 10, 0.4))
    forged = sign(bot, "BUY", yes, 10, 0.4)
    forged.signature = sign(rival, "BUY", yes, 10, 0.4).signature
    with refused(400, "not signed by"):
        bot.post_order(forged)
    theirs = post(rival, "BUY", yes, 10, 0.4)["orderID"]
    with refused(404, "no order"):
        bot.get_order(theirs)
    assert list(bot.cancel(theirs)["not_canceled"]) == [theirs]


def test_credentials_go_only_to_a_wallet_that_has_a_working_key(bot, alice):
    with refused(401, "ask ops"):
        connect(Account.create())
    with refused(401, "chain 80002"):
        ClobClient(HOST, chain_id=137, key=alice.account.key.to_0x_hex()).derive_api_key()
    revoke_key(key_id=bot.creds.api_key)
    with refused(401, "revoked"):
        bot.get_orders()
    with refused(401, "ask ops"):
        bot.derive_api_key()


def test_the_keys_scopes_and_allowlist_hold(bot, market):
    key = ApiKey.objects.get(key_id=bot.creds.api_key)
    restrict_key(key=key, scopes=["portfolio:read"], allowlist=[], expires_at=None)
    assert balance(bot) == 1000_000000
    with refused(403, "orders:write"):
        post(bot, "BUY", market.token_ids[YES], 10, 0.4)
    with refused(403, "orders:read"):
        bot.get_orders()
    restrict_key(key=key, scopes=["portfolio:read"], allowlist=["203.0.113.0/24"], expires_at=None)
    with refused(401, "may not be used from"):
        balance(bot)


def test_the_wallets_rate_limit_holds_here_too(bot, alice):
    set_rate_multiplier(partner=ApiKey.objects.get(key_id=bot.creds.api_key).partner, multiplier=1)
    # This second's one cancel-all is spent, and the second lasts however slow the machine is.
    try_redis("SET", f"rate:cancel-all:{alice.wallet.pk}", 1, "PX", 60_000)
    with refused(429, "Too Many Requests"):
        bot.cancel_all()
