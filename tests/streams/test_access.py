"""Who may listen to a wallet, and for how long."""

from datetime import timedelta

import pytest
from eth_account import Account

from apikeys.keys import issue_key, partner_named, restrict_key, revoke_key, set_suspended
from apikeys.links import link_wallet
from apikeys.models import ApiKey, Scope
from exchange import clock
from tests.support.trading import NO, YES, Trader

CHANNELS = ("user_orders", "active_orders", "user_fills", "user_trades", "user_balances")


def key_of(trader):
    return ApiKey.objects.get(key_id=trader.key.split("_")[2])


def restrict(key, scopes=tuple(Scope), allowlist=(), expires_at=None):
    restrict_key(key=key, scopes=scopes, allowlist=allowlist, expires_at=expires_at)


@pytest.fixture
def broker_key(db):
    return issue_key(partner=partner_named("broker"), wallet=None).text.reveal()


def test_a_refusal_is_a_close_frame_with_the_reason(sockets, alice, broker_key):
    refusals = {
        "": "auth_required",
        "key=%FF%00": "api_key_bad_format",
        f"key=ps_test_{'0' * 16}_{'A' * 43}": "api_key_unknown_key",
        f"key={alice.key[:-43]}{'A' * 43}": "api_key_bad_secret",
        f"key={broker_key}": "api_key_user_wallet_required",
        f"key={broker_key}&user_wallet=0x12": "api_key_user_wallet_invalid",
        f"key={broker_key}&user_wallet={alice.address}": "wallet_not_linked",
    }
    for query, reason in refusals.items():
        assert sockets.open(f"/ws/user?{query}").closing() == (4401, reason)


def test_the_query_stands_in_for_headers_and_is_never_logged(sockets, socket_server, deployment, broker_key):
    address = Account.create().address
    greeting = sockets.open(f"/ws/user?key={broker_key}&user_wallet={address}").receive()
    assert greeting["data"]["walletAddress"] == address.lower()
    assert broker_key[-43:] not in socket_server.log.read_text()


def test_no_wallet_hears_anothers_events(sockets, market, alice, bob, carol):
    listeners = {trader: sockets.user(trader, *CHANNELS) for trader in (alice, bob, carol)}
    posing = sockets.open("/ws/user", additional_headers={"X-Api-Key": carol.key, "X-User-Wallet": alice.address})
    assert posing.receive()["data"]["walletAddress"] == carol.address
    assert posing.ask({"channel": "user_orders", "ids": [alice.address]})["accepted"] == []
    assert sockets.market().ask(*CHANNELS)["accepted"] == []
    posing.subscribe({"channel": "user_orders", "since": 0})

    own = {alice: alice.buy(YES, "10", at="0.42"), bob: bob.buy(NO, "10", at="0.58")}
    assert listeners[carol].catch_up() == posing.catch_up() == []
    for trader, other in ((alice, bob), (bob, alice)):
        text = str(listeners[trader].catch_up())
        assert own[trader]["orderId"] in text
        assert not any(name in text for name in (other.address, own[other]["orderId"], own[other]["orderHash"]))


def test_a_channel_needs_its_scope(sockets, alice):
    restrict(key_of(alice), scopes=[Scope.ORDERS_READ])
    answer = sockets.user(alice).ask(*CHANNELS)
    assert [row["channel"] for row in answer["accepted"]] == ["user_orders", "active_orders"]
    assert [row["code"] for row in answer["rejected"]] == ["api_key_scope_missing"] * 3


def test_a_key_that_loses_its_right_loses_its_socket_and_others_keep_theirs(sockets, market, alice):
    losses = [
        ("api_key_revoked", lambda key: revoke_key(key_id=key.key_id)),
        ("api_key_suspended", lambda key: set_suspended(holder=key, suspended=True)),
        ("api_key_suspended", lambda key: set_suspended(holder=key.partner, suspended=True)),
        ("api_key_expired", lambda key: restrict(key, expires_at=clock.now() + timedelta(seconds=1))),
        ("api_key_ip_denied", lambda key: restrict(key, allowlist=["192.0.2.0/24"])),
        ("api_key_scope_missing", lambda key: restrict(key, scopes=[Scope.ORDERS_READ])),
    ]
    traders = [Trader(market) for _ in losses]
    doomed = [sockets.user(trader, "user_fills") for trader in traders]
    spared = sockets.user(alice, "user_orders")
    restrict(key_of(alice), scopes=[Scope.ORDERS_READ, Scope.ORDERS_WRITE])
    for trader, (_, lose) in zip(traders, losses, strict=True):
        lose(key_of(trader))
    assert [socket.closing() for socket in doomed] == [(4401, reason) for reason, _ in losses]
    assert spared.ask("user_fills")["rejected"][0]["code"] == "api_key_scope_missing"
    alice.buy(YES, "1", at="0.1")
    spared.next("order_placed")


def test_a_wallets_first_link_closes_other_partners_sockets(sockets, market, broker_key):
    rival_key = issue_key(partner=partner_named("rival"), wallet=None).text.reveal()
    client = Trader(market, key=broker_key)
    kept = sockets.user(client, "user_balances")
    closed = sockets.user(Trader(market, key=rival_key, account=client.account), "user_balances")
    link_wallet(wallet=client.wallet, partner_id=partner_named("broker").pk)
    assert closed.closing() == (4401, "wallet_not_linked")
    client.fund("1")
    kept.next("balance_changed")


def test_an_allowlist_sees_the_address_that_a_trusted_proxy_forwards(sockets, alice):
    restrict(key_of(alice), allowlist=["192.0.2.7/32"])

    def through_proxy(forwarded):
        return sockets.open("/ws/user", additional_headers={"X-Api-Key": alice.key, "X-Forwarded-For": forwarded})

    assert through_proxy("192.0.2.7").receive()["type"] == "connected"
    assert through_proxy("192.0.2.7, 192.0.2.8").closing() == (4401, "api_key_ip_denied")
