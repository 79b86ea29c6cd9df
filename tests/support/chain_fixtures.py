"""Fixtures for the contracts and for chain settlement."""

import time
from contextlib import contextmanager

import pytest

from exchange.runtime.anvil import Anvil
from exchange.runtime.ports import free_port
from settlement.chain import node
from settlement.provisioning import start_watching
from settlement.watcher import following
from tests.support.chain import Contracts
from tests.support.chain_exchange import ChainExchange, Table
from tests.support.chain_proxy import FaultyProxy


@pytest.fixture(scope="session")
def _deployments(tmp_path_factory):
    with Anvil(tmp_path_factory.mktemp("contracts"), port=free_port()) as anvil:
        yield Contracts.deploy(anvil.url), Contracts.deploy(anvil.url, issued_collateral=True)


@contextmanager
def _undone_afterwards(deployed):
    snapshot = deployed.snapshot()
    yield deployed
    deployed.node.request("anvil_dropAllTransactions")
    deployed.automine(True)
    deployed.revert(snapshot)
    deployed.node.request("evm_setTime", int(time.time()))


@pytest.fixture
def contracts(_deployments):
    """Freshly deployed contracts, with no database."""
    with _undone_afterwards(_deployments[0]) as deployed:
        yield deployed


@pytest.fixture
def issued_contracts(_deployments):
    """The same over a collateral that can freeze accounts, halt, and call back."""
    with _undone_afterwards(_deployments[1]) as deployed:
        yield deployed


@pytest.fixture
def chain(db, contracts, settings):
    """The exchange in chain mode on those contracts. `chain.settle()` does the workers' job."""
    return _exchange_on(contracts, settings)


@pytest.fixture
def issued_chain(db, issued_contracts, settings):
    return _exchange_on(issued_contracts, settings)


@pytest.fixture
def proxy(chain, settings, monkeypatch):
    """Stands between the exchange and `chain`'s node. The test's own calls pass it by."""
    monkeypatch.setattr(node, "FIRST_REST_SECONDS", 0)
    with FaultyProxy(chain.url) as proxy:
        settings.EXCHANGE_RPC_URLS = [proxy.url]
        yield proxy


@pytest.fixture
def table(chain):
    """An open market on `chain`, and two traders with 1,000 USDC each."""
    return Table(chain)


def _exchange_on(deployed, settings):
    settings.EXCHANGE_RPC_URLS = [deployed.url]
    settings.EXCHANGE_EMBEDDED_CHAIN = settings.EXCHANGE_FAUCET = True
    settings.EXCHANGE_BATCH_SECONDS = settings.EXCHANGE_RESEND_SECONDS = 0
    node._node.cache_clear()
    following._watcher.cache_clear()
    deployed.deployment.save(force_insert=True)
    start = deployed.node.header(deployed.deployment.start_block)
    start_watching(start.number, start.hash)
    return ChainExchange(deployed.url, deployed.deployment)
