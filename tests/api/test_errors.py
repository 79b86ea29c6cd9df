import psycopg
import pytest
from django.db import connection

from markets.lifecycle import set_trading_mode
from markets.states import TradingMode
from orders.api import portfolio
from orders.market_control import pause_market
from tests.support.api import call, verdict
from tests.support.trading import YES


def assert_error(response, expected):
    assert verdict(response) == expected
    assert response["Content-Type"] == "application/json"
    assert response.json().keys() == {"code", "message", "details"}


@pytest.mark.parametrize("path", ["/api/nothing", "/api/markets/", "/api/orders/place/", "/api"])
def test_an_unknown_route_is_a_json_404(path):
    assert_error(call("GET", path, headers={"Accept": "text/html"}), "404 not_found")


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("GET", "/api/orders/place", "POST"),
        ("DELETE", "/api/orders/open", "GET, HEAD"),
        ("POST", "/api/markets", "GET, HEAD"),
        ("OPTIONS", "/api/markets", "GET, HEAD"),
        ("POST", "/api/docs", "GET, HEAD"),
    ],
)
def test_a_wrong_method_is_told_the_right_ones(method, path, allowed):
    response = call(method, path)
    assert_error(response, "405 method_not_allowed")
    assert response["Allow"] == allowed


def test_a_fault_of_ours_is_a_json_500_that_is_logged_and_tells_nothing(alice, monkeypatch, caplog):
    def fail(wallet):
        raise KeyError("an inner detail")

    monkeypatch.setattr(portfolio, "present_vault", fail)

    response = call("GET", "/api/me/vault", by=alice)

    assert_error(response, "500 internal_error")
    assert "an inner detail" not in response.text
    assert "an inner detail" in caplog.text


def test_a_lock_that_times_out_is_a_503_and_the_retry_is_safe(alice, market, services):
    order = alice.sign("buy", YES, "10", "0.4", clientOrderId="a")
    connection.cursor().execute("SET lock_timeout = '20ms'")

    with psycopg.connect(services.postgres.url) as other:
        other.execute("SELECT FROM markets_market FOR UPDATE")
        response = call("POST", "/api/orders/place", order, by=alice)

    assert_error(response, "503 exchange_unavailable")
    assert response["Retry-After"] == "1"
    assert alice.cash == ("1000", "0")
    assert alice.place(order)["status"] == "OPEN"


def test_a_lost_database_connection_is_a_503(alice, services):
    with psycopg.connect(services.postgres.url) as other:
        other.execute("SELECT pg_terminate_backend(%s, 30000)", [connection.connection.info.backend_pid])

    assert_error(call("GET", "/api/me/balances", by=alice), "503 exchange_unavailable")


def test_a_409_from_placing_also_reads_as_rejected(alice, market):
    def refusal(order):
        response = call("POST", "/api/orders/place", order, by=alice)
        assert (response.json()["status"], response.json()["orderId"]) == ("REJECTED", "")
        return verdict(response)

    placed, fresh = alice.sign("buy", YES, "10", "0.4"), alice.sign("buy", YES, "10", "0.4")
    alice.place(placed)
    assert refusal(placed) == "409 duplicate_order"
    set_trading_mode(mode=TradingMode.CANCEL_ONLY)
    assert refusal(fresh) == "409 trading_restricted"
    pause_market(market=market)
    assert refusal(fresh) == "409 market_not_open"
    assert alice.cash == ("996", "4")
