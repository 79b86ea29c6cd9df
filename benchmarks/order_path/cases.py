"""The cases. Each yields rows of the table, and runs its baseline next to it, as machines drift."""

import statistics
import threading
import time
from dataclasses import dataclass
from itertools import pairwise

import psutil

from benchmarks.order_path.ageing import add_ended_orders, settle_down
from benchmarks.order_path.load import Outcome
from benchmarks.order_path.rig import CONNECTIONS, running, shared
from tests.support.services import wait_until

ROUNDS = 5
BASELINE_SECONDS = 5
LIVE_ORDERS = "SELECT count(*) FROM orders_order WHERE ended_at IS NULL"
IN_FLIGHT = "SELECT count(*) FROM orders_trade WHERE finished_at IS NULL"
_TABLE_BYTES_PER_ORDER = """
    SELECT json_object_agg(name, pg_total_relation_size(name) / (SELECT count(*) FROM orders_order))
    FROM unnest('{orders_order,orders_trade,ledger_transfer,orders_receipt,exchange_event}'::regclass[]) AS name
"""


@dataclass
class Row:
    case: str
    result: str
    target: str
    met: bool
    outcome: Outcome | None = None

    def __str__(self):
        p50, p99 = (f"{self.outcome.milliseconds(p):.0f} ms" if self.outcome else "" for p in (50, 99))
        return f"| {self.case} | {self.result} | {p50} | {p99} | {self.target} | {'yes' if self.met else 'NO'} |"


@dataclass
class Run:
    rate: float
    outcome: Outcome
    baseline: float = 0.0


def _run(rig, lanes, orders):
    before = rig.cpu_seconds()
    psutil.cpu_times_percent()
    outcome = rig.drive(lanes)
    costs = ", ".join(f"{role} {s / orders * 1000:.2f}" for role, s in (rig.cpu_seconds() - before).most_common(5))
    rate, cores = orders / outcome.seconds, psutil.cpu_times_percent()
    # What the host of a virtual machine takes slows TPC-B more than it slows orders, which flatters the ratio.
    machine = f"{cores.idle:.0f}% idle, {getattr(cores, 'steal', 0):.0f}% stolen"
    print(f"  {rate:5.0f} orders/s, {outcome.takers / orders:.0%} taking, {machine}; CPU ms each: {costs}", flush=True)
    return Run(rate, outcome)


def _middle_round(measure, baseline):
    """The round with the middle ratio of `measure()` to the `baseline()` just before it."""
    runs = []
    for _ in range(ROUNDS):
        reference, run = baseline(), measure()
        run.baseline = reference
        runs.append(run)
    return sorted(runs, key=lambda run: run.rate / run.baseline)[ROUNDS // 2]


def _against_tpcb(rig, case, measure, factor):
    run = _middle_round(measure, lambda: rig.baseline(BASELINE_SECONDS))
    ratio = run.rate / run.baseline
    result = f"{run.rate:,.0f}/s = {ratio:.2f} x TPC-B's {run.baseline:,.0f}"
    return Row(case, result, f">= {factor} x TPC-B", ratio >= factor, run.outcome)


def _singles(rig, orders=3_000, **options):
    return _run(rig, rig.lanes(orders, **options), orders)


def warm_up(rig):
    """Give each book some depth, and each connection its prepared statements."""
    rig.drive(rig.lanes(1_600, batch=10, taking=0))
    rig.drive(rig.lanes(800))


def single(rig):
    row = _against_tpcb(rig, "Single orders", lambda: _singles(rig), 0.15)
    row.target += ", p99 < 100 ms"
    row.met &= row.outcome.milliseconds(99) < 100
    yield row


def batch(rig):
    yield _against_tpcb(rig, "Batches of ten", lambda: _singles(rig, 8_000, batch=10), 0.5)


def requote(rig, rounds=70):
    def measure():
        first, lanes = [], []
        for number in range(CONNECTIONS):
            wallet, market = rig.wallets[number], rig.markets[number % len(rig.markets)]
            quotes = [[rig.bid(wallet, market, taking=0) for _ in range(10)] for _ in range(rounds + 1)]
            first.append([wallet.placing(quotes[0])])
            lanes.append([])
            for old, new in pairwise(quotes):
                cancel = wallet.request("cancel-batch", {"orderIds": [order_hash for _, order_hash in old]})
                lanes[-1] += [cancel, wallet.placing(new)]
        rig.drive(first)
        return _run(rig, lanes, CONNECTIONS * rounds * 10)

    yield _against_tpcb(rig, "Re-quote ten", measure, 0.35)


def one_market(rig):
    run = _middle_round(lambda: _singles(rig, 2_000, markets=rig.markets[:1]), lambda: _singles(rig, 2_000).rate)
    share = run.rate / run.baseline
    yield Row("One market", f"{run.rate:,.0f}/s = {share:.0%} of eight's", ">= 60%", share >= 0.6, run.outcome)


def clob(rig, orders=1_500):
    """A key of this protocol acts as one wallet, so both sides of the comparison use only eight."""
    wallets, choose = rig.wallets[:CONNECTIONS], rig.random.choice
    keys = {wallet: rig.live.run("issue_key", "bench", "--wallet", wallet.address)["clob"] for wallet in wallets}

    def measure():
        senders = [choose(wallets) for _ in range(orders)]
        requests = [wallet.clob_placing(keys[wallet], choose(rig.markets), *rig.terms()) for wallet in senders]
        return _run(rig, shared(requests), orders)

    run = _middle_round(measure, lambda: _singles(rig, orders, wallets=wallets).rate)
    share = run.rate / run.baseline
    yield Row("The CLOB API", f"{run.rate:,.0f}/s = {share:.0%} of REST's", ">= 80%", share >= 0.8, run.outcome)


def storage(rig):
    sizes = rig.ask(_TABLE_BYTES_PER_ORDER)
    print("  Bytes for each order so far, with indexes:", sizes, flush=True)
    return ()


def sweep(rig):
    market, (taker, *makers) = rig.new_market("SWEEP"), rig.wallets
    times = {50: [], 500: []}
    for count in [50, 500] * 5:
        owners = [makers[number % len(makers)] for number in range(count)]
        rig.drive([[maker.placing([maker.bid(market, 1, 45)]) for maker in owners]])
        times[count].append(rig.drive([[taker.placing([taker.bid(market, 0, 55, count * 10)])]]).milliseconds(50))
    few, many = (statistics.median(times[count]) for count in (50, 500))
    yield Row(
        "Taking 500 makers",
        f"{many:.0f} ms = {many / few:.1f} x 50's {few:.0f} ms",
        "<= 12 x",
        many <= 12 * few,
    )


def cancel_all(rig, orders=10_000):
    wallet, cancel = rig.wallets[-1], [[rig.wallets[-1].request("cancel-all", {})]]
    rig.drive(cancel)
    batches = ([rig.bid(wallet, rig.markets[n % 8], taking=0) for _ in range(10)] for n in range(orders // 10))
    rig.drive([[wallet.placing(bids) for bids in batches]])
    seconds = rig.drive(cancel).seconds
    yield Row("Cancel-all of 10,000", f"{seconds:.2f} s", "< 2 s", seconds < 2)


def aged(rig, ended=1_000_000, resting=100_000):
    """The fresh rate is that of a second exchange, so that the two can take turns."""
    rig.drive(rig.lanes(resting - rig.ask(LIVE_ORDERS) + 10, batch=10, taking=0))
    add_ended_orders(rig, ended)
    settle_down(rig)
    with running("ledger") as fresh:
        warm_up(fresh)
        run = _middle_round(lambda: _singles(rig), lambda: _singles(fresh).rate)
    share = run.rate / run.baseline
    result = f"{run.rate:,.0f}/s = {share:.0%} of fresh"
    yield Row("A million ended, 100,000 resting", result, ">= 85%", share >= 0.85, run.outcome)


def memory(rig, minutes=10):
    """The load is as fast as it goes. Growth is from the end of the second minute, when caches are warm.

    A burst comes first. Without it, `web` would open its fixed number of connections one by one, as chance has it.
    """
    rig.drive(rig.lanes(3_000) * 6)
    samples, started = [], time.monotonic()
    while time.monotonic() - started < minutes * 60:
        rig.drive(rig.lanes(3_000))
        samples.append((time.monotonic() - started, rig.private_megabytes()))
    for seconds, sample in samples[:: len(samples) // 10 + 1]:
        print(f"  {seconds:3.0f} s:", ", ".join(f"{role} {size:.0f} MB" for role, size in sample.items()))
    print(f"  {len(samples) * 3_000:,} orders in all.")
    warm, last = next(sample for seconds, sample in samples if seconds > 120), samples[-1][1]
    for role in last:
        flat = last[role] <= warm[role] * 1.05 + 2
        yield Row(f"Memory of {role}", f"{warm[role]:.0f} to {last[role]:.0f} MB", "within 5% + 2 MB", flat)


def chain(rig, trades_per_second=110, seconds=60):
    """Batches of ten, 40% taking, at a steady pace. The backlog is the trades that are not yet decided."""
    orders = int(trades_per_second / 0.4 * seconds)
    lanes, backlog, done = rig.lanes(orders, batch=10), [], threading.Event()

    def watch():
        while not done.wait(1):
            backlog.append(rig.ask(IN_FLIGHT))

    settled = "SELECT count(*) FROM orders_trade WHERE status = 'settled'"
    wait_until(lambda: rig.ask(IN_FLIGHT) == 0, timeout=300, what="the warm-up's trades")
    before, cpu, watcher = rig.ask(settled), rig.cpu_seconds(), threading.Thread(target=watch)
    watcher.start()
    try:
        outcome = rig.drive(lanes, per_second=orders / 10 / seconds)
    finally:
        done.set()
    rate = (rig.ask(settled) - before) / outcome.seconds
    print("  CPU seconds:", {role: round(used, 1) for role, used in (rig.cpu_seconds() - cpu).most_common()})
    third = len(backlog) // 3
    middle, end = statistics.mean(backlog[third:-third]), statistics.mean(backlog[-third:])
    steady = end <= middle + trades_per_second / 2
    result = f"{rate:.0f} settled/s; backlog {middle:.0f}, then {end:.0f}"
    yield Row("Chain mode", result, ">= 100/s, backlog steady", rate >= 100 and steady, outcome)
    wait_until(lambda: rig.ask(IN_FLIGHT) == 0, timeout=600, what="the last trades")


# The cases that share one exchange, by its settlement mode.
GROUPS = [
    ("ledger", [single, batch, storage, requote, one_market, clob, sweep, cancel_all]),
    ("ledger", [aged]),
    ("chain", [chain]),
    ("ledger", [memory]),
]
