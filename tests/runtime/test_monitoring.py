import pytest
from prometheus_client.parser import text_string_to_metric_families

from exchange import health, metrics
from tests.support.services import wait_until

AUTHORISED = {"Authorization": "Bearer scrape-me"}


@pytest.fixture(autouse=True)
def only_the_basic_parts(db, monkeypatch, settings):
    health.probe_parts()
    basic = {name: health._parts[name] for name in ("database", "redis", "worker")}
    monkeypatch.setattr(health, "_parts", basic)
    monkeypatch.setattr(health, "_facts", {})
    monkeypatch.setattr(metrics, "_gauges", {})
    settings.EXCHANGE_METRICS_TOKEN = "scrape-me"
    wait_until(lambda: health.probe_parts()["redis"] == "ok")


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics", headers=AUTHORISED).text)
    return {(s.name, *(s.labels[name] for name in sorted(s.labels))): s.value for f in families for s in f.samples}


def test_health_waits_for_a_worker(client):
    before = client.get("/health")
    health.announce_worker()
    after = client.get("/health")

    assert (before.status_code, before.json()["code"]) == (503, "exchange_unavailable")
    assert before.json()["message"] == "Not working: worker (none heard from for 10 s)."
    assert after.json() == {"status": "ok", "parts": {"database": "ok", "redis": "ok", "worker": "ok"}}


@pytest.mark.parametrize(("server", "part"), [("postgres", "database"), ("valkey", "redis")])
def test_health_names_a_server_that_is_away(client, services, server, part):
    health.announce_worker()
    getattr(services, server).stop()
    try:
        answer = client.get("/health")
    finally:
        getattr(services, server).start()
        wait_until(lambda: health.probe_parts()["redis"] == "ok")

    assert (answer.status_code, answer.json()["message"]) == (503, f"Not working: {part} (does not answer).")


def test_an_app_adds_parts_and_facts_and_their_errors_stay_private(client):
    health.announce_worker()
    health.fact("stuckTrades")(lambda: 2)
    assert client.get("/health").json()["stuckTrades"] == 2

    @health.part("chain")
    def chain():
        raise OSError("private detail")

    answer = client.get("/health")
    assert (answer.status_code, answer.json()["details"]["stuckTrades"]) == (503, 2)
    assert answer.json()["message"] == "Not working: chain (does not answer)."
    assert "private" not in answer.text


@pytest.mark.parametrize(
    ("token", "header"),
    [("scrape-me", ""), ("scrape-me", "Bearer other"), ("scrape-me", "Bearer é"), ("", "Bearer "), ("", "")],
)
def test_metrics_need_the_token(client, settings, token, header):
    settings.EXCHANGE_METRICS_TOKEN = token

    answer = client.get("/metrics", headers={"Authorization": header})

    assert (answer.status_code, answer.json()["code"]) == (401, "auth_required")


def test_requests_are_counted_by_route_method_and_status(client):
    for _ in range(3):
        client.generic("BREW", "/health")

    counted = ("exchange_http_requests_total", "OTHER", "/health", "405")
    wait_until(lambda: scrape(client).get(counted) == 3)
    samples = scrape(client)
    assert samples["exchange_http_request_seconds_bucket", "+Inf", "/health"] >= 3
    assert samples["exchange_http_request_seconds_sum", "/health"] > 0


def test_a_broken_gauge_does_not_hide_the_others(client):
    metrics.gauge("broken", "Fails.")(lambda: 1 / 0)
    metrics.gauge("trades", "By state.", label="state")(lambda: {"matched": 4})

    samples = scrape(client)

    assert (samples["trades", "matched"], samples["exchange_part_up", "database"]) == (4, 1)
    assert ("broken",) not in samples
