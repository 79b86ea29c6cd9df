"""Two hosts behind nginx. One is cut off or frozen while it holds a lock, and the other has to carry on."""

import argparse
import os
import random
import shutil
import ssl
import sys
import time
from contextlib import contextmanager
from functools import partial
from itertools import pairwise, product

import psycopg

from drills import network
from drills.cluster import URL, running_cluster
from drills.crowd import MARKETS, Crowd, open_markets
from drills.frame import conduct, say
from drills.reckoning import reckon

# No market may go longer than this without an order, or without a settled trade.
LONGEST_STALL_SECONDS = 20
CATCHING_TRIES = 3000

_HELD = "SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE client_addr = %s AND granted AND "
_TURN = "locktype = 'advisory' AND (classid::bigint << 32 | objid::bigint) = hashtextextended('settlement:{}', 0)"
LOCKS = {
    # Only locking a market's row takes this mode, and the transaction has an id once it has the row.
    "a market's lock": _HELD + "relation = 'markets_market'::regclass AND mode = 'RowShareLock' "
    "AND state = 'idle in transaction' AND backend_xid IS NOT NULL",
    "the submitter's turn": _HELD + _TURN.format("submit"),
    "the watcher's turn": _HELD + _TURN.format("watch"),
}


def freeze_holding(lock, host, session):
    """Freeze the host at random moments until one finds it with the lock."""
    for _ in range(CATCHING_TRIES):
        host.freeze()
        # Statements that are on their way still arrive.
        time.sleep(0.01)
        if session.execute(LOCKS[lock], [host.address]).fetchone():
            time.sleep(0.2)
            if session.execute(LOCKS[lock], [host.address]).fetchone():
                return
        host.thaw()
        time.sleep(random.uniform(0.01, 0.05))
    raise AssertionError(f"Host {host.name} was never found with {lock}.")


@contextmanager
def out_of_action(fault, lock, host, session):
    try:
        freeze_holding(lock, host, session)
        if fault == "cut off":
            network.set_connected(host.name, False)
            host.thaw()
        yield
    finally:
        network.set_connected(host.name, True)
        host.thaw()


def longest_gap(moments, start, end):
    return max(b - a for a, b in pairwise([start, *sorted(m for m in moments if start < m < end), end]))


def suffer(fault, lock, host, *, crowd, session, seconds):
    """Yield what went wrong while the host was out of action."""
    with out_of_action(fault, lock, host, session):
        start, wall_start = time.monotonic(), time.time()
        time.sleep(seconds)
        end = time.monotonic()
        deaf = sum(not trader.pushes or trader.pushes[-1].server_ts < wall_start * 1000 for trader in crowd.traders)
    timings = [timing for timing in crowd.acknowledged() if start < timing[1] < end]
    finished = "SELECT extract(epoch FROM finished_at)::float FROM orders_trade WHERE status = 'settled'"
    stalls = {
        "orders": max(longest_gap([at for _, at, m in timings if m == market], start, end) for market in MARKETS),
        "settlement": longest_gap([at for (at,) in session.execute(finished)], wall_start, wall_start + seconds),
    }
    scene = f"Host {host.name} {fault} with {lock}"
    say(
        f"{scene}: {len(timings)} orders in {seconds} s. The longest stall was {stalls['orders']:.1f} s for a market's "
        f"orders and {stalls['settlement']:.1f} s for settlement. Streams still away at the end: {deaf}."
    )
    for what, stall in stalls.items():
        if stall > LONGEST_STALL_SECONDS:
            yield f"{scene}: {what} stalled for {stall:.1f} s."
    crowd.wait_for_whole_way()


def drill(options, folder):
    with running_cluster(folder) as cluster, psycopg.connect(cluster.database_url, autocommit=True) as session:
        # The streams take the default context, which reads this variable.
        os.environ["SSL_CERT_FILE"] = str(cluster.certificate)
        key, problems = open_markets(cluster.console), []
        with Crowd(URL, key, seed=1, size=12, verify=ssl.create_default_context()) as crowd:
            crowd.wait_for_whole_way()
            say("Trading has begun.")
            # The hosts take turns, so each has to carry on alone after its own return.
            for number, (fault, lock) in enumerate(product(["cut off", "frozen"], LOCKS)):
                host = cluster.hosts[number % 2]
                problems += suffer(fault, lock, host, crowd=crowd, session=session, seconds=options.seconds)
            stores = {"database_url": cluster.database_url, "chain_port": cluster.chain_port}
            return problems + reckon(crowd, cluster.console, **stores)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="make hosts", description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, choices=range(25, 151), metavar="25..150", help="per fault")
    options = parser.parse_args()
    if network.is_in_hub():
        conduct(partial(drill, options))
    elif os.geteuid() != 0 or not all(map(shutil.which, ["ip", "nginx", "openssl"])):
        sys.exit("This drill needs root, iproute2, nginx and openssl.")
    else:
        sys.exit(network.run_in_hub([sys.executable, "-m", "drills.hosts", *sys.argv[1:]]))
