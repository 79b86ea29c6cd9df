"""A running exchange with markets and funded wallets, and the instruments on it."""

import os
import random
import re
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg

from benchmarks.order_path.load import drive
from benchmarks.order_path.wallets import Wallet
from exchange.runtime.programs import postgres_client
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

MARKETS = 8
WALLETS = 200
CONNECTIONS = 8
TAKING = 0.4


def shared(requests):
    """One queue for all the connections, so that all are busy to the end, as pgbench's clients are."""
    return [iter(requests)] * CONNECTIONS


def _private_megabytes(process):
    # A shared buffer that only one backend has touched counts as that one's own, but is not anonymous memory.
    memory = process.memory_full_info()
    return min(memory.uss, memory.rss - memory.shared) / 2**20


class Rig:
    def __init__(self, live):
        self.live = live
        self.random = random.Random(1)
        status = live.run("status")
        self.database_url, self.pids = status["databaseUrl"], status["processes"]
        self.markets = [self.new_market(f"BENCH-{number}") for number in range(MARKETS)]
        key = live.run("issue_key", "bench", "--multi-wallet", "--rate-multiplier=1000")["key"]
        with httpx.Client(base_url=live.api_url, trust_env=False, timeout=60) as http:
            contracts = http.get("/api/platform/contracts").json()
            self.wallets = [Wallet(http, key, contracts) for _ in range(WALLETS)]
            for wallet in self.wallets:
                http.post("/api/faucet", json={"amount": "1000000"}, headers=wallet.headers).raise_for_status()
        wait_until(lambda: self.ask("SELECT count(*) FROM ledger_balance") == WALLETS, timeout=300, what="deposits")
        self._baseline_url = None

    def new_market(self, symbol):
        return self.live.run("create_market", symbol, "--fee-bps=200")

    def ask(self, sql, params=None):
        with psycopg.connect(self.database_url, autocommit=True) as connection:
            cursor = connection.execute(sql, params)
            return cursor.fetchone()[0] if cursor.description else None

    def terms(self, taking=TAKING):
        """Makers bid 0.40 to 0.49 for either outcome, so they never cross. A taker's 0.60 takes the best one."""
        return self.random.randrange(2), 60 if self.random.random() < taking else self.random.randint(40, 49)

    def bid(self, wallet, market, taking):
        return wallet.bid(market, *self.terms(taking))

    def lanes(self, orders, *, batch=1, markets=None, wallets=None, taking=TAKING):
        """Requests for the connections. Each is one wallet's, in one market, both chosen at random."""
        requests = []
        for _ in range(orders // batch):
            wallet, market = self.random.choice(wallets or self.wallets), self.random.choice(markets or self.markets)
            requests.append(wallet.placing([self.bid(wallet, market, taking) for _ in range(batch)]))
        return shared(requests)

    def drive(self, lanes, **options):
        return drive(self.live.port, lanes, **options)

    def baseline(self, seconds):
        """TPC-B transactions a second, in a database of its own on the same server."""
        pgbench = postgres_client("pgbench")
        if self._baseline_url is None:
            self.ask("CREATE DATABASE pgbench")
            self._baseline_url = self.database_url.rpartition("/")[0] + "/pgbench"
            subprocess.run([pgbench, "-i", "-s", "10", "-q", self._baseline_url], check=True, capture_output=True)
        command = [pgbench, "-c", str(CONNECTIONS), "-j", "2", "-T", str(seconds), self._baseline_url]
        report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        return float(re.search(r"tps = ([\d.]+)", report)[1])

    def cpu_seconds(self):
        totals = self._by_role(lambda process: sum(process.cpu_times()[:4]))
        return totals + Counter(load=sum(os.times()[:2]))

    def private_megabytes(self):
        """Without shared pages, as PostgreSQL's buffers fill up to their fixed size."""
        return self._by_role(_private_megabytes)

    def _by_role(self, measure):
        totals = Counter()
        for role, pid in self.pids.items():
            if pid:
                for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        totals[role] += measure(process)
        return totals


@contextmanager
def running(settlement):
    with (
        tempfile.TemporaryDirectory(prefix="exchange-bench-") as folder,
        LiveExchange(Path(folder), "--faucet", f"--settlement={settlement}") as live,
    ):
        rig = Rig(live)
        yield rig
        started = time.monotonic()
        audit = live.run("audit")
        verdict = "ok" if audit["ok"] else audit["problems"]
        print(f"audit, {settlement} mode, in {time.monotonic() - started:.0f} s: {verdict}", flush=True)
