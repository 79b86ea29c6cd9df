from collections import Counter, defaultdict

import pytest

from settlement.chain.node import Endpoint
from tests.simulation.episode import Episode
from tests.simulation.line import Line
from tests.simulation.world import CONFIRMATIONS, REFUSED
from tests.support.chain import ADMIN
from tests.support.funds import Venue
from tests.support.trading import make_up_deployment


@pytest.fixture
def episode(request, db, mode, settings, monkeypatch):
    """`episode(seed)` opens an exchange in the test's settlement `mode`, on the empty database."""
    settings.EXCHANGE_CONFIRMATIONS = CONFIRMATIONS
    settings.EXCHANGE_PUBLIC_READS_PER_SECOND = 10**6
    chain = request.getfixturevalue("issued_chain") if mode == "chain" else None
    if chain:
        line = Line(chain.url)
        monkeypatch.setattr(Endpoint, "_provider", property(lambda endpoint: line))

    def open_exchange(seed):
        if not chain:
            deployment = make_up_deployment("ledger")
            deployment.house = ADMIN.address
            deployment.save()
        return Episode(Venue(chain), f"{mode} {seed}", monkeypatch)

    yield open_exchange
    if chain:
        chain.node.request("anvil_removeBlockTimestampInterval")
        line.close()


def pytest_terminal_summary(terminalreporter):
    """Add up what the long run's episodes did."""
    totals, seconds = defaultdict(Counter), Counter()
    for report in terminalreporter.getreports("passed"):
        if "seen" in (found := dict(report.user_properties)):
            totals[found["mode"]].update(found["seen"], episodes=1)
            seconds[found["mode"]] += report.duration
    if len(totals) > 1:
        totals["both"], seconds["both"] = sum(totals.values(), Counter()), seconds.total()
    for mode, seen in totals.items():
        terminalreporter.section(f"{mode}: {seen['steps'] / seconds[mode]:.0f} steps a second in each process")
        refusals = Counter({name: count for name, count in seen.items() if name.startswith(REFUSED)})
        terminalreporter.line(_listed(seen - refusals))
        terminalreporter.line(f"{refusals.total():,} requests refused: {_listed(refusals)}")


def _listed(counts):
    return ", ".join(f"{count:,} {name.removeprefix(REFUSED)}" for name, count in counts.most_common())
