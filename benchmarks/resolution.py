"""Resolve a busy market on a real `exchange up`: how soon trading stops, and how soon all are paid."""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import psycopg

from benchmarks.order_path.load import drive
from benchmarks.order_path.wallets import Wallet
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

YES, NO = 0, 1
CONNECTIONS = 4
STOP_SECONDS, PAY_SECONDS, GROWTH_MEGABYTES = 2, 60, 50


class Scene:
    """One market, in which every wallet holds both outcomes and has orders resting."""

    def __init__(self, live, database, *, holders, orders):
        self.live, self.database = live, database
        self.market = live.run("create_market", "FINAL", "--fee-bps=200")
        self.wallets = self._funded_wallets(holders)
        half = holders // 2
        for makers, takers in [(self.wallets[:half], self.wallets[half:]), (self.wallets[half:], self.wallets[:half])]:
            self._place([wallet.placing([wallet.bid(self.market, NO, 50)]) for wallet in makers])
            self._place([wallet.placing([wallet.bid(self.market, YES, 50)]) for wallet in takers])
        self.wait_for("NOT EXISTS (SELECT FROM orders_trade WHERE finished_at IS NULL)")
        bidders = (self.wallets[number % holders] for number in range(orders // 10))
        self._place([w.placing([w.bid(self.market, n % 2, 40 + n) for n in range(10)]) for w in bidders])

    def ask(self, expression):
        return self.database.execute(f"SELECT {expression}").fetchone()[0]

    def wait_for(self, condition):
        wait_until(lambda: self.ask(condition), timeout=900, what=condition)

    def _funded_wallets(self, count):
        key = self.live.run("issue_key", "bench", "--multi-wallet", "--rate-multiplier=1000")["key"]
        with httpx.Client(base_url=self.live.api_url, trust_env=False, timeout=60) as http:
            contracts = http.get("/api/platform/contracts").json()
            wallets = [Wallet(http, key, contracts) for _ in range(count)]
            for wallet in wallets:
                http.post("/api/faucet", json={"amount": "100000"}, headers=wallet.headers).raise_for_status()
        self.wait_for(f"count(*) >= {count} FROM ledger_balance")
        return wallets

    def _place(self, requests):
        drive(self.live.port, [requests[lane::CONNECTIONS] for lane in range(min(CONNECTIONS, len(requests)))])


def megabytes(pid):
    process = psutil.Process(pid)
    return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]) / 2**20


def measure(scene, status):
    """Rows of (what, result, target, whether it is met). Times count from when the market's lock is taken."""
    if status["rpcUrl"]:
        call = {"jsonrpc": "2.0", "id": 1, "method": "evm_setIntervalMining", "params": [1]}
        httpx.post(status["rpcUrl"], json=call, trust_env=False).raise_for_status()
    orders = scene.ask("count(*) FROM orders_order WHERE ended_at IS NULL")
    worker = status["processes"]["worker"]
    before = peak = megabytes(worker)
    with ThreadPoolExecutor(1) as threads:
        command = threads.submit(scene.live.run, "resolve_market", "FINAL", "--outcome=0")
        age = "extract(epoch FROM clock_timestamp() - resolved_at)::float FROM markets_condition"
        while (stopped := scene.ask(age)) is None:
            if command.done():
                command.result()
            time.sleep(0.01)
    while not scene.ask("EXISTS (SELECT FROM settlement_resolution WHERE paid_at IS NOT NULL)"):
        if scene.ask(age) > 10 * PAY_SECONDS:
            raise RuntimeError(f"The payout does not end. The worker's log ends: {scene.live.log('worker')[-2000:]}")
        peak = max(peak, megabytes(worker))
        time.sleep(0.25)
    paid, positions = scene.ask(age), scene.ask("positions_paid FROM settlement_resolution")
    holders, growth = len(scene.wallets), peak - before
    rows = [
        (f"Ending {orders:,} live orders", f"{stopped:.2f} s", f"{STOP_SECONDS} s", stopped <= STOP_SECONDS),
        (
            f"Paying {holders:,} holders of {positions:,} positions",
            f"{paid:.1f} s",
            f"{PAY_SECONDS} s",
            paid <= PAY_SECONDS,
        ),
        ("Growth of the worker's memory", f"{growth:.0f} MB", f"{GROWTH_MEGABYTES} MB", growth <= GROWTH_MEGABYTES),
    ]
    if gas := scene.ask("sum(gas_used) FROM settlement_operatortransaction WHERE kind = 'redeem'"):
        print(f"gas for each position: {gas / positions:,.0f}")
    problems = scene.live.run("audit")["problems"]
    return [*rows, ("Problems in the audit", len(problems), 0, not problems)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settlement", choices=["chain", "ledger"], action="append", help="Default: both.")
    parser.add_argument("--holders", type=int, default=1000, help="An even number. Default: %(default)s.")
    parser.add_argument("--orders", type=int, default=10_000, help="Default: %(default)s.")
    options = parser.parse_args()
    if options.holders < 2 or options.holders % 2 or options.orders < 10:
        parser.error("give an even number of holders, and at least 10 orders")

    rows = []
    for mode in options.settlement or ["ledger", "chain"]:
        print(f"setting up {mode} mode", flush=True)
        with (
            tempfile.TemporaryDirectory(prefix="exchange-bench-") as folder,
            LiveExchange(Path(folder), "--faucet", f"--settlement={mode}") as live,
        ):
            status = live.run("status")
            with psycopg.connect(status["databaseUrl"], autocommit=True) as database:
                scene = Scene(live, database, holders=options.holders, orders=options.orders)
                rows += [(mode, *row) for row in measure(scene, status)]

    print("\n| Mode | Case | Result | Target | Met |\n|---|---|---|---|---|")
    for *cells, met in rows:
        print("|", " | ".join(map(str, cells)), "|", "yes" if met else "NO", "|")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
