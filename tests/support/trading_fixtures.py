"""A made-up deployment, a market and three funded traders."""

from datetime import timedelta

import pytest

from exchange import clock
from exchange.deployment import current_deployment
from tests.support.trading import Trader, list_market, make_up_deployment


@pytest.fixture(autouse=True)
def _forget_the_deployment():
    current_deployment.cache_clear()


@pytest.fixture
def settlement_mode():
    """Override or parametrize this with "chain" to leave trades in flight."""
    return "ledger"


@pytest.fixture
def deployment(db, settlement_mode):
    return make_up_deployment(settlement_mode)


@pytest.fixture
def market(deployment):
    return list_market("RAIN")


@pytest.fixture
def alice(market):
    return Trader(market, cash="1000")


@pytest.fixture
def bob(market):
    return Trader(market, cash="1000")


@pytest.fixture
def carol(market):
    return Trader(market, cash="1000")


@pytest.fixture
def wait(monkeypatch):
    """Stops the exchange's clock. `wait(seconds)` moves it on."""
    moment = clock.now()

    def move_on(seconds):
        nonlocal moment
        moment += timedelta(seconds=seconds)

    monkeypatch.setattr(clock, "now", lambda: moment)
    return move_on
