"""Trade at a steady pace on a real `exchange up` whose chain makes a block a second, and time each settlement."""

import argparse
import os
import random
import statistics
import sys
import tempfile
from pathlib import Path

import django
import httpx
import psycopg

from benchmarks.order_path.load import drive
from benchmarks.order_path.wallets import Wallet
from exchange.runtime.anvil import Anvil
from exchange.runtime.ports import free_port
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

YES, NO = 0, 1
MARKETS, WALLETS = 4, 100
P99_SECONDS = 5
# A backlog that grew by a second's trades between the run's first third and its last is growing.
GROWTH_SECONDS = 1
LEGS = 30


def set_up(live, database, trades):
    """One lane of requests for each market. Every second order mints a set with the one before it."""
    markets = [live.run("create_market", f"M{number}", "--fee-bps=200") for number in range(MARKETS)]
    key = live.run("issue_key", "bench", "--multi-wallet", "--rate-multiplier=1000")["key"]
    with httpx.Client(base_url=live.api_url, trust_env=False, timeout=60) as http:
        contracts = http.get("/api/platform/contracts").json()
        wallets = [Wallet(http, key, contracts) for _ in range(WALLETS)]
        for wallet in wallets:
            http.post("/api/faucet", json={"amount": "100000"}, headers=wallet.headers).raise_for_status()
    wait_for(database, f"count(*) = {WALLETS} FROM ledger_balance")
    rng, lanes = random.Random(1), [[] for _ in markets]
    for number in range(trades):
        market = markets[number % MARKETS]
        for wallet, outcome in zip(rng.sample(wallets, 2), (NO, YES), strict=True):
            lanes[number % MARKETS].append(wallet.placing([wallet.bid(market, outcome, 50)]))
    return lanes


def wait_for(database, condition):
    wait_until(lambda: database.execute(f"SELECT {condition}").fetchone()[0], timeout=600, what=condition)


def measure(live, *, rate, seconds):
    """Rows of (what, result, target, whether it is met). A latency runs from the match to the booked verdict."""
    status = live.run("status")
    with psycopg.connect(status["databaseUrl"], autocommit=True) as database:
        lanes = set_up(live, database, rate * seconds)
        call = {"jsonrpc": "2.0", "id": 1, "method": "evm_setIntervalMining", "params": [1]}
        httpx.post(status["rpcUrl"], json=call, trust_env=False).raise_for_status()
        outcome = drive(live.port, lanes, per_second=2 * rate)
        wait_for(database, "NOT EXISTS (SELECT FROM orders_trade WHERE finished_at IS NULL)")
        wait_for(database, "NOT EXISTS (SELECT FROM settlement_operatortransaction WHERE status = 'sent')")
        spans = database.execute(
            "SELECT extract(epoch FROM created_at)::float, extract(epoch FROM finished_at)::float"
            " FROM orders_trade WHERE status = 'settled' ORDER BY id"
        ).fetchall()
        gas, batches = database.execute(
            "SELECT sum(gas_used), count(*) FROM settlement_operatortransaction WHERE kind = 'match_orders'"
        ).fetchone()
    percentiles = statistics.quantiles([end - start for start, end in spans], n=100, method="inclusive")
    moments = [spans[0][0] + tenth / 10 for tenth in range(int(outcome.seconds * 10))]
    backlog = [sum(start <= moment < end for start, end in spans) for moment in moments]
    early, late = statistics.mean(backlog[: len(backlog) // 3]), statistics.mean(backlog[-len(backlog) // 3 :])
    pace, problems = len(spans) / outcome.seconds, live.execute("audit").returncode
    print(f"{len(spans) / batches:.1f} legs a batch, {gas / len(spans):,.0f} gas a leg, p50 {percentiles[49]:.2f} s")
    return [
        ("Trades settled", f"{len(spans):,}", f"{rate * seconds:,}", len(spans) == rate * seconds),
        ("Trades a second", f"{pace:.1f}", rate, round(pace) >= rate),
        ("Match to settled, p99", f"{percentiles[98]:.2f} s", f"{P99_SECONDS} s", percentiles[98] < P99_SECONDS),
        ("In flight, first third and last", f"{early:.0f}, {late:.0f}", "level", late - early < rate * GROWTH_SECONDS),
        ("The audit's exit status", problems, 0, not problems),
    ]


def gas_by_kind(folder):
    """Gas for each leg of a full batch, between two vaults that have traded before, each order filled whole."""
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "exchange.settings")
    django.setup()
    from tests.support.chain import Contracts
    from tests.support.chain_owners import ChainCondition, Owner, U, leg, match

    with Anvil(folder, port=free_port()) as anvil:
        contracts = Contracts.deploy(anvil.url)
        condition, alice, bob = ChainCondition(contracts), Owner(contracts, "alice"), Owner(contracts, "bob")
        yes, no = condition.tokens
        for owner in (alice, bob):
            owner.split(condition, 200 * U)
        pairs = {
            "NONE": lambda: (alice.buy(yes, 2 * U, paying=U, fee_rate_bps=200), bob.sell(yes, 2 * U, getting=U)),
            "MINT": lambda: (alice.buy(yes, 2 * U, paying=U, fee_rate_bps=200), bob.buy(no, 2 * U, paying=U)),
            "BURN": lambda: (alice.sell(yes, 2 * U, getting=U, fee_rate_bps=200), bob.sell(no, 2 * U, getting=U)),
        }
        for kind, pair in pairs.items():
            events = match(contracts, *(leg(*pair(), 2 * U, U) for _ in range(LEGS)))
            assert len(events) == 2 * LEGS
            yield kind, int(contracts.receipt(events[0].origin.tx_hash)["gasUsed"], 16) // LEGS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=50, help="Trades a second. Default: %(default)s.")
    parser.add_argument("--seconds", type=int, default=120, help="Default: %(default)s.")
    options = parser.parse_args()
    if options.rate < 1 or options.seconds < 3:
        parser.error("give a rate of at least 1, and at least 3 seconds")

    with tempfile.TemporaryDirectory(prefix="exchange-bench-") as folder:
        for kind, gas in gas_by_kind(Path(folder)):
            print(f"{kind}: {gas:,} gas a leg in a batch of {LEGS}", flush=True)
        with LiveExchange(Path(folder), "--faucet") as live:
            rows = measure(live, rate=options.rate, seconds=options.seconds)
    print("\n| Case | Result | Target | Met |\n|---|---|---|---|")
    for *cells, met in rows:
        print("|", " | ".join(map(str, cells)), "|", "yes" if met else "NO", "|")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
