"""Venues for the client's tests, on the shared live exchanges."""

from contextlib import closing

import pytest

from tests.support.partners import LiveVenue


@pytest.fixture(scope="session")
def live_ledger_venue(live_ledger):
    with closing(LiveVenue(live_ledger, binary_markets=40)) as venue:
        yield venue


@pytest.fixture(scope="session")
def live_chain_venue(live_chain):
    with closing(LiveVenue(live_chain, binary_markets=3)) as venue:
        yield venue
