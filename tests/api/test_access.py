"""Who may call what, outside the admin. A new route or socket fails here until it has a rule."""

import re

import pytest
from websockets.exceptions import ConnectionClosed

from apikeys.keys import revoke_key
from orders.streams.consumers import NoSuchSocket
from orders.streams.routing import sockets
from tests.support.api import call, new_key, routes, verdict
from tests.support.sockets import Sockets, SocketServer
from tests.support.trading import YES

SCOPES = ("orders:write", "orders:read", "portfolio:read", "vault:write")
WITHOUT_A_KEY = {
    "nobody": "auth_required",
    "scraper": "auth_required",
    "wrong secret": "api_key_bad_secret",
    "revoked": "api_key_revoked",
}
# A caller that is named after a scope has a linked key with only that scope. The stranger has every scope.
CALLERS = (*WITHOUT_A_KEY, *SCOPES, "stranger")


def partners(*scopes, stranger="403 wallet_not_linked"):
    """A rule gives each caller's refusal, or None if it is let in."""
    return {
        **{caller: f"401 {code}" for caller, code in WITHOUT_A_KEY.items()},
        **{scope: None if scope in scopes else "403 api_key_scope_missing" for scope in SCOPES},
        "stranger": stranger,
    }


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
    "GET /health": ANYONE,
    "GET /metrics": SCRAPERS,
}
SOCKET_RULES = {"/ws/user": partners(*SCOPES), "/ws/market": ANYONE}


@pytest.fixture
def callers(alice, settings):
    """Each caller's headers. All of them ask about Alice's wallet."""
    settings.EXCHANGE_FAUCET, settings.EXCHANGE_METRICS_TOKEN = True, "a-scrapers-token"
    settings.EXCHANGE_PUBLIC_READS_PER_SECOND = 10_000
    keys = {scope: new_key("linked", alice.address, scopes=[scope]) for scope in SCOPES}
    keys |= {"revoked": new_key("linked", alice.address), "stranger": new_key("stranger")}
    keys["wrong secret"] = alice.key[:-43] + "A" * 43
    revoke_key(key_id=keys["revoked"].split("_")[2])
    return {
        "nobody": {"X-User-Wallet": alice.address},
        "scraper": {"Authorization": "Bearer a-scrapers-token"},
        **{caller: {"X-Api-Key": key, "X-User-Wallet": alice.address} for caller, key in keys.items()},
    }


def test_every_route_and_socket_has_a_rule():
    assert {route for route in routes() if " /admin/" not in route} == RULES.keys()
    gateways = [route for route in sockets.routes if route.callback.consumer_class is not NoSuchSocket]
    assert {"/" + re.sub(r"^\^|/\?\$$", "", str(route.pattern)) for route in gateways} == SOCKET_RULES.keys()


def test_each_route_lets_in_just_those_whom_its_rule_names(alice, callers):
    names = {"id": alice.buy(YES, "10", at="0.4")["orderId"], "symbol": "RAIN"}
    found = {}
    for number, route in enumerate(RULES):
        method, path = route.format(**names).split()
        body = {"orders": [{}]} if path.endswith("place-batch") else None
        # Failures are limited by address, so each route is asked from another.
        origin = f"192.0.2.{number}"
        found[route] = {
            caller: refusal_in(call(method, path, body, headers=headers, REMOTE_ADDR=origin), route)
            for caller, headers in callers.items()
        }
    assert found == RULES


def refusal_in(response, route):
    """A caller who is let in may still be told that its empty request is unsound, or that no worker runs."""
    let_in = (200, 503) if route == "GET /health" else (200, 302, 400)
    return None if response.status_code in let_in else verdict(response)


def test_each_socket_lets_in_just_those_whom_its_rule_names(callers, tmp_path):
    def closing_of(path, headers):
        try:
            assert clients.open(path, additional_headers=headers).receive()["type"] == "connected"
        except ConnectionClosed as closed:
            return closed.rcvd.code, closed.rcvd.reason

    with SocketServer(tmp_path) as server:
        clients = Sockets(server.url)
        found = {path: {name: closing_of(path, callers[name]) for name in CALLERS} for path in SOCKET_RULES}
        clients.close()

    assert found == {
        path: {caller: refusal and (4401, refusal.split()[1]) for caller, refusal in rule.items()}
        for path, rule in SOCKET_RULES.items()
    }
