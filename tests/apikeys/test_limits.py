import multiprocessing
import time
from ipaddress import ip_network
from types import SimpleNamespace

import pytest
from django.db import connection

from apikeys import limits
from exchange import redis_link
from tests.support.api import call, new_key, verdict
from tests.support.services import wait_until
from tests.support.trading import YES, Trader

LIMITED = "429 rate_limited"


@pytest.fixture
def dave(market):
    """A trader with the standard limits."""
    return Trader(market, cash="100", key=new_key("broker", multiplier=1))


@pytest.fixture
def long_second(monkeypatch):
    """Stretches Redis's window to ten minutes, so that a slow machine stays inside it."""
    monkeypatch.setattr(limits, "_COUNT", limits._COUNT.replace("1000", "600000"))
    monkeypatch.setattr(redis_link, "_TIMEOUT_SECONDS", 30)
    monkeypatch.setattr(redis_link, "_resting_until", 0.0)
    monkeypatch.setattr(redis_link, "_idle", [])


def cancel_all(trader):
    return call("POST", "/api/orders/cancel-all", by=trader)


def test_each_kind_of_request_has_its_own_allowance(dave, long_second):
    allowances = [
        ("POST", "place", 20),
        ("POST", "place-batch", 5),
        ("POST", "cancel", 50),
        ("POST", "cancel-batch", 5),
        ("POST", "cancel-all", 1),
        ("GET", "open", 50),
    ]
    for method, route, allowed in allowances:
        answers = [call(method, f"/api/orders/{route}", by=dave) for _ in range(allowed + 1)]

        assert [answer.status_code == 429 for answer in answers] == [False] * allowed + [True], route
        assert {answer["X-RateLimit-Limit"] for answer in answers} == {str(allowed)}
        assert [int(answer["X-RateLimit-Remaining"]) for answer in answers] == [*reversed(range(allowed)), 0]
        assert (verdict(answers[-1]), answers[-1]["Retry-After"]) == (LIMITED, "1")

    assert verdict(call("GET", "/api/me/trades", by=dave)) == LIMITED
    assert verdict(call("POST", "/api/orders/replace", by=dave)) == LIMITED


def test_a_limited_request_does_nothing(dave, long_second):
    cancel_all(dave)
    placed = dave.buy(YES, "10", at="0.4")
    assert verdict(cancel_all(dave)) == LIMITED
    assert dave.order(placed)["status"] == "OPEN"


def test_the_allowance_returns_by_the_time_that_the_headers_give(dave):
    before = time.time()
    reset = int(cancel_all(dave)["X-RateLimit-Reset"])
    assert before < reset <= time.time() + 2

    wait_until(lambda: time.time() > reset + 0.01)

    assert verdict(cancel_all(dave)) == "200"


def test_a_wallets_keys_share_its_allowance_and_other_wallets_have_their_own(dave, long_second):
    same_wallet = Trader(account=dave.account, key=new_key("broker", dave.address, multiplier=1))
    same_key = Trader(key=dave.key)
    assert [verdict(cancel_all(trader)) for trader in (dave, same_wallet, same_key)] == ["200", LIMITED, "200"]


def test_a_stranger_cannot_use_up_a_wallets_allowance(dave, long_second):
    dave.buy(YES, "10", at="0.4")
    stranger = Trader(account=dave.account, key=new_key("stranger", multiplier=1))
    verdicts = [verdict(cancel_all(trader)) for trader in (stranger, stranger, dave)]
    assert verdicts == ["403 wallet_not_linked", LIMITED, "200"]


def test_ops_can_multiply_a_partners_limits(deployment, long_second):
    trader = Trader(key=new_key("large", multiplier=3))
    answers = [cancel_all(trader) for _ in range(4)]
    assert list(map(verdict, answers)) == ["200", "200", "200", LIMITED]
    assert answers[0]["X-RateLimit-Limit"] == "3"


def test_a_limit_holds_across_processes(dave, long_second):
    connection.close()
    other_process = multiprocessing.get_context("fork").Process(target=dave.post, args=["/api/orders/cancel-all"])
    other_process.start()
    other_process.join()

    assert other_process.exitcode == 0
    assert verdict(cancel_all(dave)) == LIMITED


def test_public_reads_are_limited_by_the_address_behind_the_proxy(deployment, long_second, settings):
    settings.EXCHANGE_PUBLIC_READS_PER_SECOND = 2
    settings.EXCHANGE_TRUSTED_PROXIES = [ip_network("127.0.0.1")]
    origins = ["203.0.113.1"] * 3 + ["203.0.113.2"]

    answers = [call("GET", "/api/markets", headers={"X-Forwarded-For": origin}) for origin in origins]

    assert list(map(verdict, answers)) == ["200", "200", LIMITED, "200"]


def test_failed_authentication_is_limited_by_address_and_spares_good_keys(dave, long_second):
    verdicts = [verdict(call("GET", "/api/me/vault")) for _ in range(31)]

    assert verdicts == ["401 auth_required"] * 30 + [LIMITED]
    assert verdict(call("GET", "/api/me/vault", REMOTE_ADDR="203.0.113.1")) == "401 auth_required"
    assert verdict(call("GET", "/api/me/vault", by=dave)) == "200"


def test_while_redis_is_away_trading_goes_on_and_each_process_counts_for_itself(
    dave, long_second, settings, monkeypatch, tmp_path
):
    settings.REDIS_URL = f"unix://{tmp_path}/gone"
    stopped = SimpleNamespace(time=time.time, monotonic=lambda: 10.0)
    monkeypatch.setattr(limits, "time", stopped)
    monkeypatch.setattr(limits, "_fallback", limits._LocalWindow())

    placed = dave.buy(YES, "10", at="0.4")

    assert cancel_all(dave).json()["cancelled"] == [placed["orderId"]]
    assert verdict(cancel_all(dave)) == LIMITED
    stopped.monotonic = lambda: 11.0
    assert verdict(cancel_all(dave)) == "200"
