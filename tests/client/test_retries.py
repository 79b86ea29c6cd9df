import pickle
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

from outcome_client import NoAnswer, RateLimited, Unreachable, transport
from tests.support.partners import (
    FaultyWire,
    answer_cut_short,
    answer_lost,
    connection_refused,
    gateway_error,
    request_lost,
)


@pytest.fixture(scope="module")
def rain(live_ledger_venue):
    return live_ledger_venue.market()


@pytest.fixture
def wire():
    return FaultyWire()


@pytest.fixture
def connect(live_ledger_venue, wire):
    with httpx.Client(transport=wire, timeout=30) as http:
        yield lambda *cash, **options: live_ledger_venue.client(*cash, http=http, **options)


def refusal(status, code, **headers):
    return lambda send: httpx.Response(status, json={"code": code, "message": "No."}, headers=headers)


@pytest.mark.parametrize("fault", [answer_lost, request_lost, connection_refused, gateway_error, answer_cut_short])
def test_whatever_is_lost_there_is_one_order(rain, wire, connect, fault):
    alice = connect("100")
    wire.faults = [fault, fault]

    placed = alice.buy(rain, "Yes", quantity=10, price="0.10")

    assert [order.id for order in alice.order_history()] == [placed.order_id]
    assert placed.replayed == (fault not in (request_lost, connection_refused))
    assert alice.balance().locked == 1


def test_batches_replaces_cancels_and_withdrawals_survive_a_lost_answer(rain, wire, connect):
    alice = connect("100")
    one, two, three = (alice.sign_order(rain, "buy", 0, quantity=size, price="0.10") for size in (10, 20, 40))

    for act, locked in (
        (lambda: alice.place_batch([one, two])[1].status == "OPEN", 3),
        (lambda: alice.replace(one, three).placed.replayed, 6),
        (lambda: alice.cancel(two).is_cancelled, 4),
        (lambda: alice.withdraw("50", alice.wallet).status == "PENDING", 54),
    ):
        wire.faults = [answer_lost]
        assert act()
        assert alice.balance().locked == locked


def test_when_retries_run_out_the_error_carries_what_to_send_again(rain, wire, connect):
    alice = connect("100", retry_for=0)
    wire.faults = [answer_lost]

    with pytest.raises(NoAnswer) as raised:
        alice.buy(rain, "Yes", quantity=10, price="0.10")

    assert alice.place(pickle.loads(pickle.dumps(raised.value)).request).replayed
    assert alice.balance().locked == 1


@pytest.mark.parametrize(
    "then", [refusal(401, "api_key_revoked"), refusal(429, "rate_limited", **{"Retry-After": "3600"})]
)
def test_a_refusal_after_a_lost_answer_is_not_passed_off_as_nothing_done(rain, wire, connect, then):
    alice = connect("100")
    wire.faults = [answer_lost, then]

    with pytest.raises(NoAnswer):
        alice.buy(rain, "Yes", quantity=10, price="0.10")


def test_a_request_that_never_left_is_unreachable(rain, wire, connect):
    wire.faults = [connection_refused]

    with pytest.raises(Unreachable):
        connect(retry_for=0).buy(rain, "Yes", quantity=10, price="0.10")


def test_a_restarted_program_that_reuses_its_id_places_nothing_new(rain, connect):
    key = "7c" * 32
    terms = {"quantity": 10, "price": "0.10", "client_order_id": "job-17"}
    first = connect("100", private_key=key).buy(rain, "Yes", **terms)
    restarted = connect(private_key=key)

    assert restarted.sign_order(rain, "buy", "Yes", **terms).order_hash == first.order_hash
    assert restarted.buy(rain, "Yes", **terms).order_id == first.order_id


def test_the_faucet_is_not_asked_twice(wire, connect):
    alice = connect()
    wire.faults = [connection_refused, answer_lost]

    with pytest.raises(NoAnswer):
        alice.faucet("100")
    assert alice.balance().available == 100


def test_the_real_rate_limit_is_waited_out(wire, connect):
    alice = connect(key="plain")
    while 429 not in wire.statuses:
        assert alice.cancel_all().cancelled == []

    assert wire.statuses[-2:] == [429, 200]


@pytest.mark.parametrize("form", [str, lambda s: format_datetime(datetime.now(UTC) + timedelta(seconds=s + 1), True)])
def test_retry_after_is_honoured_in_seconds_or_as_a_date(monkeypatch, wire, connect, form):
    pauses = []
    monkeypatch.setattr(transport, "time", type("Clock", (), {"monotonic": time.monotonic, "sleep": pauses.append}))
    alice = connect(retry_for=300)
    wire.faults = [refusal(503, "exchange_unavailable", **{"Retry-After": form(200)})]
    alice.heartbeat(0)
    wire.faults = [refusal(429, "rate_limited", **{"Retry-After": form(900)})]
    with pytest.raises(RateLimited):
        alice.heartbeat(0)

    assert pauses == [pytest.approx(200, abs=10)]
