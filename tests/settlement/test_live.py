"""Settlement by the real processes, on a chain that the exchange did not start."""

import os
import signal

import pytest
from eth_account import Account

from exchange.runtime.anvil import Anvil, call_anvil
from exchange.runtime.ports import free_port
from outcome_client import Client
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

pytestmark = pytest.mark.restarts


def kill(live, name):
    victim = wait_until(lambda: live.pids()[name])
    os.kill(victim, signal.SIGKILL)
    return victim


def test_an_outside_chain_is_deployed_to_and_trades_settle_through_killed_brokers_and_workers(tmp_path):
    operator, admin = Account.create(), Account.create()
    with Anvil(tmp_path, "--block-time=0.2", port=free_port()) as anvil:
        call_anvil(anvil.port, "anvil_setBalance", operator.address, hex(10**20))
        variables = {"EXCHANGE_RPC_URL": anvil.url, "EXCHANGE_OPERATOR_KEY": operator.key.hex()}
        live = LiveExchange(tmp_path, "--faucet", **variables, EXCHANGE_CONFIRMATIONS="3")
        assert "exchange deploy_contracts" in live.execute(*live.up_arguments).stderr
        live.run("deploy_contracts", f"--admin={admin.address}", "--test-collateral")

        with live:
            live.run("create_market", "RAIN")
            key = live.run("issue_key", "desk", "--multi-wallet")["key"]
            alice, bob = (Client(live.api_url, api_key=key, private_key=Account.create()) for _ in range(2))
            for trader in (alice, bob):
                trader.faucet("100")
            alice.buy("RAIN", "No", quantity="20", price="0.6")

            for _ in range(2):
                broker = kill(live, "redis")
                wait_until(lambda killed=broker: live.pids()["redis"] != killed)
            (first,) = bob.wait_for_settlement(bob.buy("RAIN", "Yes", quantity="10", price="0.4"))

            worker = live.pids()["worker"]
            placed = bob.buy("RAIN", "Yes", quantity="10", price="0.4")
            wait_until(lambda: bob.fills(placed)[0].status != "matched")
            os.kill(worker, signal.SIGKILL)
            (second,) = bob.wait_for_settlement(placed, timeout=120)

            assert (first.status, second.status, bob.balance().available) == ("settled", "settled", 92)
            assert live.run("audit") == {"ok": True, "problems": []}
            assert operator.key.hex() not in live.output() + live.log("worker")
