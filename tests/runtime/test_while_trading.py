"""Backups and crashes of the embedded chain, while trades are in flight."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest
from eth_account import Account

from outcome_client import Client
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

WALLETS = [Account.create(), Account.create()]

pytestmark = pytest.mark.restarts


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with LiveExchange(tmp_path_factory.mktemp("trading"), "--faucet") as live:
        live.run("create_market", "RAIN", "--fee-bps=200")
        live.key = live.run("issue_key", "load", "--multi-wallet", "--rate-multiplier=100")["key"]
        for wallet in WALLETS:
            with Client(live.api_url, api_key=live.key, private_key=wallet) as client:
                client.faucet("100000")
        yield live


@contextmanager
def trading(live, key):
    """Two wallets trade with each other throughout the block. Yields a wait for new trades to settle."""
    stop = threading.Event()

    def keep_buying(outcome):
        with Client(live.api_url, api_key=key, private_key=WALLETS[outcome]) as client:
            while not stop.wait(0.02):
                client.buy("RAIN", outcome, quantity="2", price="0.50")

    with ThreadPoolExecutor() as pool, psycopg.connect(live.run("status")["databaseUrl"], autocommit=True) as session:

        def count(condition="status = 'settled'"):
            return session.execute(f"SELECT count(*) FROM orders_trade WHERE {condition}").fetchone()[0]

        def settle_more():
            goal = count("true") + 5
            wait_until(lambda: count() >= goal, what="new trades to settle")

        traders = [pool.submit(keep_buying, outcome) for outcome in (0, 1)]
        try:
            settle_more()
            yield settle_more
        finally:
            stop.set()
        for trader in traders:
            trader.result()
        wait_until(lambda: count("status <> 'settled'") == 0, what="every trade to settle")


def test_settlement_goes_on_and_the_audit_is_clean_after_the_chain_is_killed(live):
    with trading(live, live.key) as settle_more:
        for _ in range(3):
            os.kill(live.pids()["chain"], signal.SIGKILL)
            settle_more()

    assert live.run("audit")["problems"] == []


def test_a_backup_taken_under_load_restores_with_a_clean_audit_and_trades_on(live, tmp_path):
    with trading(live, live.key):
        backup = live.run("backup")["file"]
    restored = LiveExchange(tmp_path)

    restored.run("restore", backup)

    with restored:
        assert restored.run("audit")["problems"] == []
        with trading(restored, live.key):
            assert restored.run("audit")["problems"] == []
