"""Who may call what, outside the admin. A new route or socket fails here until it has a rule."""

import re

import pytest
from py_clob_client.clob_types import ApiCreds, RequestArgs
from py_clob_client.headers.headers import create_level_1_headers, create_level_2_headers
from py_clob_client.signer import Signer
from websockets.exceptions import ConnectionClosed

from apikeys.credentials import HmacCredentials
from apikeys.keys import partner_named, revoke_key
from apikeys.links import unlink_wallet
from orders.streams.consumers import NoSuchSocket
from orders.streams.routing import sockets
from tests.support.api import call, new_key, routes, verdict
from tests.support.sockets import Sockets, SocketServer
from tests.support.trading import YES

SCOPES = ("orders:write", "orders:read", "portfolio:read", "vault:write")
# A key that is named after a scope has only that one. The stranger's has all, but its partner is not linked.
KEYS = (*SCOPES, "stranger", "revoked", "wrong secret")
# A partner sends its key in X-Api-Key, and a bot signs with it as the CLOB protocol asks. The wallet signs by itself.
CALLERS = ("nobody", "scraper", "wallet", *(f"{kind} {key}" for kind in ("partner", "bot") for key in KEYS))


def partners(*scopes, stranger="403 wallet_not_linked"):
    """A rule gives each caller's refusal, or None if it is let in."""
    return {
        **dict.fromkeys(CALLERS, "401 auth_required"),
        **{f"partner {scope}": None if scope in scopes else "403 api_key_scope_missing" for scope in SCOPES},
        "partner stranger": stranger,
        "partner revoked": "401 api_key_revoked",
        "partner wrong secret": "401 api_key_bad_secret",
    }


def bots(scope):
    """The CLOB protocol's errors have no code."""
    known = {f"bot {key}": "403" for key in (*SCOPES, "stranger")}
    return {**dict.fromkeys(CALLERS, "401"), **known, f"bot {scope}": None}


ANYONE = dict.fromkeys(CALLERS)
SCRAPERS = {**dict.fromkeys(CALLERS, "401 auth_required"), "scraper": None}
TRADERS = partners("orders:write")
ORDER_READERS = partners("orders:read")
PORTFOLIO_READERS = partners("portfolio:read")
FUND_MOVERS = partners("vault:write")

RULES = {
    # A stranger gets into these two with an order that the wallet signed: tests/apikeys/test_links.py.
    "POST /api/orders/place": TRADERS,
    "POST /api/orders/place-batch": TRADERS,
    "POST /api/orders/replace": TRADERS,
    "POST /api/orders/cancel": TRADERS,
    "POST /api/orders/cancel-batch": TRADERS,
    "POST /api/orders/cancel-all": TRADERS,
    "POST /api/orders/heartbeat": TRADERS,
    "GET /api/orders/open": ORDER_READERS,
    "GET /api/orders/history": ORDER_READERS,
    "GET /api/orders/{id}": ORDER_READERS,
    "GET /api/orders/{id}/fills": ORDER_READERS,
    "GET /api/orders/{id}/timeline": ORDER_READERS,
    "GET /api/me/trades": PORTFOLIO_READERS,
    "GET /api/me/balances": PORTFOLIO_READERS,
    "GET /api/me/positions": PORTFOLIO_READERS,
    "GET /api/me/balance-events": PORTFOLIO_READERS,
    "GET /api/me/fees": PORTFOLIO_READERS,
    "GET /api/me/withdrawals": PORTFOLIO_READERS,
    "GET /api/me/vault-operations": PORTFOLIO_READERS,
    "GET /api/me/vault": partners(*SCOPES, stranger=None),
    "POST /api/faucet": partners(*SCOPES),
    "POST /api/withdrawals/request": FUND_MOVERS,
    "POST /api/vault/split": FUND_MOVERS,
    "POST /api/vault/merge": FUND_MOVERS,
    "POST /api/vault/convert": FUND_MOVERS,
    "GET /api/markets": ANYONE,
    "GET /api/markets/{symbol}": ANYONE,
    "GET /api/markets/{symbol}/orderbook": ANYONE,
    "GET /api/markets/{symbol}/trades": ANYONE,
    "GET /api/markets/{symbol}/ohlc": ANYONE,
    "GET /api/events": ANYONE,
    "GET /api/platform/contracts": ANYONE,
    "GET /api/platform/status": ANYONE,
    "GET /api/schema": ANYONE,
    "GET /api/docs": ANYONE,
    "POST /order": bots("orders:write"),
    "DELETE /order": bots("orders:write"),
    "POST /orders": bots("orders:write"),
    "DELETE /orders": bots("orders:write"),
    "DELETE /cancel-all": bots("orders:write"),
    "DELETE /cancel-market-orders": bots("orders:write"),
    "POST /v1/heartbeats": bots("orders:write"),
    "GET /data/order/{name}": bots("orders:read"),
    "GET /data/orders": bots("orders:read"),
    "GET /data/trades": bots("portfolio:read"),
    "GET /balance-allowance": bots("portfolio:read"),
    "GET /balance-allowance/update": bots("portfolio:read"),
    "GET /auth/derive-api-key": {**dict.fromkeys(CALLERS, "401"), "wallet": None},
    "POST /auth/api-key": dict.fromkeys(CALLERS, "403"),
    "GET /time": ANYONE,
    "GET /markets": ANYONE,
    "GET /markets/{condition_id}": ANYONE,
    "GET /book": ANYONE,
    "GET /price": ANYONE,
    "GET /midpoint": ANYONE,
    "GET /spread": ANYONE,
    "GET /last-trade-price": ANYONE,
    "GET /tick-size": ANYONE,
    "GET /neg-risk": ANYONE,
    "GET /fee-rate": ANYONE,
    "POST /books": ANYONE,
    "POST /prices": ANYONE,
    "POST /midpoints": ANYONE,
    "POST /spreads": ANYONE,
    "POST /last-trades-prices": ANYONE,
    "GET /": ANYONE,
    "GET /board/{symbol}": ANYONE,
    "GET /favicon.ico": ANYONE,
    # It only redirects to the admin, whose own rules are tested with it.
    "GET /admin": ANYONE,
    "GET /health": ANYONE,
    "GET /metrics": SCRAPERS,
}
SOCKET_RULES = {"/ws/user": partners(*SCOPES), "/ws/market": ANYONE}


@pytest.fixture
def headers_of(alice, settings):
    """What a caller sends with a request. All of them ask about Alice's wallet."""
    settings.EXCHANGE_FAUCET, settings.EXCHANGE_METRICS_TOKEN = True, "a-scrapers-token"
    settings.EXCHANGE_PUBLIC_READS_PER_SECOND = 10_000
    keys = {"stranger": new_key("stranger", alice.address), "revoked": new_key("linked", alice.address)}
    keys |= {scope: new_key("linked", alice.address, scopes=[scope]) for scope in SCOPES}
    keys["wrong secret"] = alice.key[:-43] + "A" * 43
    unlink_wallet(wallet=alice.wallet, partner_id=partner_named("stranger").pk)
    revoke_key(key_id=keys["revoked"].split("_")[2])
    signer = Signer(alice.account.key.to_0x_hex(), settings.EXCHANGE_CLOB_CHAIN_ID)

    def headers(caller, method, path, body=None):
        kind, _, name = caller.partition(" ")
        if kind == "partner":
            return {"X-Api-Key": keys[name]}
        if kind == "bot":
            issued = HmacCredentials.of(keys[name].split("_")[2])
            secret = "A" * 44 if name == "wrong secret" else issued.secret
            request = RequestArgs(method, path, body)
            return create_level_2_headers(signer, ApiCreds(issued.api_key, secret, issued.passphrase), request)
        if kind == "wallet":
            return create_level_1_headers(signer)
        return {"Authorization": "Bearer a-scrapers-token"} if kind == "scraper" else {"X-User-Wallet": alice.address}

    return headers


def test_every_route_and_socket_has_a_rule():
    assert {route for route in routes() if " /admin/" not in route} == RULES.keys()
    gateways = [route for route in sockets.routes if route.callback.consumer_class is not NoSuchSocket]
    assert {"/" + re.sub(r"^\^|/\?\$$", "", str(route.pattern)) for route in gateways} == SOCKET_RULES.keys()


def test_each_route_lets_in_just_those_whom_its_rule_names(alice, market, headers_of):
    order = alice.buy(YES, "10", at="0.4")["orderHash"]
    names = {"id": order, "name": order, "symbol": market.symbol, "condition_id": market.condition.hash}
    found = {}
    for number, route in enumerate(RULES):
        method, path = route.format(**names).split()
        body = {"orders": [{}]} if path.endswith("place-batch") else None
        # Failures are limited by address, so each route is asked from another.
        origin = f"192.0.2.{number}"
        found[route] = {
            caller: refusal_in(
                call(method, path, body, headers=headers_of(caller, method, path, body), REMOTE_ADDR=origin), route
            )
            for caller in CALLERS
        }
    assert {route: found[route].items() - rule.items() for route, rule in RULES.items() if found[route] != rule} == {}


def refusal_in(response, route):
    """A caller who is let in may still be told that its empty request is unsound, or that no worker runs."""
    let_in = (200, 503) if route == "GET /health" else (200, 302, 400)
    if response.status_code in let_in:
        return None
    return verdict(response) if "code" in response.json() else str(response.status_code)


def test_each_socket_lets_in_just_those_whom_its_rule_names(headers_of, tmp_path):
    def closing_of(path, caller):
        headers = headers_of(caller, "GET", path)
        try:
            assert clients.open(path, additional_headers=headers).receive()["type"] == "connected"
        except ConnectionClosed as closed:
            return closed.rcvd.code, closed.rcvd.reason

    with SocketServer(tmp_path) as server:
        clients = Sockets(server.url)
        found = {path: {name: closing_of(path, name) for name in CALLERS} for path in SOCKET_RULES}
        clients.close()

    assert found == {
        path: {caller: refusal and (4401, refusal.split()[1]) for caller, refusal in rule.items()}
        for path, rule in SOCKET_RULES.items()
    }
