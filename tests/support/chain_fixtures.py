"""Fixtures for the contracts and for chain settlement."""

import time
from contextlib import contextmanager

import pytest

from exchange.runtime.anvil import Anvil
from exchange.runtime.ports import free_port


@pytest.fixture(scope="session")
def _deployments(tmp_path_factory):
    from tests.support.chain import Contracts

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
