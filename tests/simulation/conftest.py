from collections import Counter, defaultdict

import pytest

from tests.simulation.episode import Episode
from tests.simulation.world import CONFIRMATIONS
from tests.support.chain import ADMIN
from tests.support.funds import Venue
from tests.support.trading import make_up_deployment


@pytest.fixture
def episode(request, db, mode, settings, monkeypatch):
    """`episode(seed)` opens an exchange in the test's settlement `mode`, on the empty database."""
    settings.EXCHANGE_CONFIRMATIONS = CONFIRMATIONS
    settings.EXCHANGE_PUBLIC_READS_PER_SECOND = 10**6
    chain = request.getfixturevalue("issued_chain") if mode == "chain" else None

    def open_exchange(seed):
        if not chain:
            deployment = make_up_deployment("ledger")
            deployment.house = ADMIN.address
            deployment.save()
        return Episode(Venue(chain), f"{mode} {seed}", monkeypatch)

    yield open_exchange
    if chain:
        chain.node.request("anvil_removeBlockTimestampInterval")


def pytest_terminal_summary(terminalreporter):
    """Add up what the long run's episodes did."""
    totals, seconds = defaultdict(Counter), Counter()
    for report in terminalreporter.getreports("passed"):
        if "seen" in (found := dict(report.user_properties)):
            totals[found["mode"]].update(found["seen"])
            seconds[found["mode"]] += report.duration
    for mode, seen in totals.items():
        terminalreporter.section(f"{mode} mode: {seen['steps'] / seconds[mode]:.0f} steps a second in each process")
        terminalreporter.line(", ".join(f"{count:,} {name}" for name, count in seen.most_common()))
