"""Running exchanges that tests share. Each test uses its own wallets and markets, and kills nothing."""

import pytest

from tests.support.processes import LiveExchange


@pytest.fixture(scope="session")
def live_chain(tmp_path_factory):
    with LiveExchange(tmp_path_factory.mktemp("live-chain"), "--faucet") as live:
        yield live


@pytest.fixture(scope="session")
def live_ledger(tmp_path_factory):
    with LiveExchange(tmp_path_factory.mktemp("live-ledger"), "--faucet", "--settlement=ledger") as live:
        yield live
