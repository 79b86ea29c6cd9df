"""An exchange for moving funds on. Whatever a test does with it, the audit must pass afterwards."""

import pytest

from tests.support.chain import ADMIN
from tests.support.funds import Venue
from tests.support.trading import make_up_deployment


def _audited(chain):
    venue = Venue(chain)
    yield venue
    assert venue.problems() == []


@pytest.fixture
def ledger_venue(db):
    deployment = make_up_deployment("ledger")
    deployment.house = ADMIN.address
    deployment.save()
    yield from _audited(None)


@pytest.fixture
def chain_venue(chain):
    yield from _audited(chain)


@pytest.fixture
def issued_venue(issued_chain):
    """On chain, with a collateral whose issuer can freeze a vault."""
    yield from _audited(issued_chain)


@pytest.fixture(params=["ledger", "chain"])
def venue(request):
    return request.getfixturevalue(f"{request.param}_venue")
