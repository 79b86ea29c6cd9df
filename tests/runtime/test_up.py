"""`exchange up`, as an operator meets it."""

import os
import signal
import socket
import stat

import httpx
import psutil
import psycopg
import pytest

from exchange.runtime.anvil import call_anvil
from tests.support.processes import LiveExchange, survivors
from tests.support.services import wait_until

pytestmark = pytest.mark.restarts


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    # The path is longer than a Unix socket's may be.
    with LiveExchange(tmp_path_factory.mktemp("up") / ("a long näme " * 10).strip()) as live:
        yield live


def query(live, statement):
    with psycopg.connect(live.run("status")["databaseUrl"]) as session:
        return session.execute(statement).fetchall()


def chain_head(live):
    port = httpx.URL(live.run("status")["rpcUrl"]).port
    return call_anvil(port, "eth_getBlockByNumber", "latest", False)["hash"]


def lasting_state(live):
    secrets = (live.data_dir / "secrets.json").read_text()
    return query(live, "TABLE exchange_deployment"), chain_head(live), secrets


def refusal(live, *flags):
    result = live.execute(*live.up_arguments, *flags)
    assert result.returncode == 1, result.stdout
    [line] = result.stderr.splitlines()
    return line


def test_status_names_every_address_and_process(live):
    status = live.run("status")

    assert status.keys() == {"apiUrl", "wsUrl", "databaseUrl", "redisUrl", "rpcUrl", "processes"}
    assert (status["apiUrl"], status["wsUrl"]) == (live.api_url, live.ws_url)
    assert status["processes"].keys() == {"web", "ws", "worker", "postgres", "redis", "chain"}
    assert set(status["processes"].values()) <= {child.pid for child in live.descendants()}


def test_the_folder_is_private_and_everything_listens_on_loopback(live):
    paths = [live.data_dir, *live.data_dir.iterdir()]
    sockets = [each for pid in live.pids().values() for each in psutil.Process(pid).net_connections()]

    assert [path for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077] == []
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_the_database_needs_its_password(live):
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        psycopg.connect(live.run("status")["databaseUrl"], password="a guess")


@pytest.mark.parametrize("name", ["web", "ws", "worker", "postgres", "redis", "chain"])
def test_a_killed_child_is_replaced_and_nothing_is_lost(live, name):
    before = lasting_state(live)
    child = psutil.Process(live.pids()[name])
    family = [child, *child.children()]

    child.kill()

    wait_until(lambda: live.pids()[name] not in (None, child.pid))
    wait_until(lambda: not survivors(family))
    live.wait_until_healthy()
    assert lasting_state(live) == before
    assert f"{name} ended with status -9" in live.output()


def test_the_worker_goes_on_after_the_broker_restarts_twice(live):
    worker = live.pids()["worker"]
    for _ in range(2):
        broker = wait_until(lambda: live.pids()["redis"])
        os.kill(broker, signal.SIGKILL)
        wait_until(lambda killed=broker: live.pids()["redis"] not in (None, killed))

    # The new broker starts empty, so this shows a fresh word from the worker.
    live.wait_until_healthy()
    assert live.pids()["worker"] == worker


@pytest.mark.parametrize(("stop_signal", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_stopping_leaves_no_process_and_the_next_start_finds_all_as_it_was(live, stop_signal, status):
    before, children = lasting_state(live), live.descendants()

    assert live.stop(stop_signal) == status
    wait_until(lambda: not survivors(children))
    assert live.run("status", status=1)["code"] == "exchange_unavailable"

    live.start()
    assert lasting_state(live) == before


def test_up_starts_again_after_every_process_is_killed_at_once(live):
    before = lasting_state(live)
    everyone = [psutil.Process(live.process.pid), *live.descendants()]
    for stop_signal in (signal.SIGSTOP, signal.SIGKILL):
        for process in survivors(everyone):
            process.send_signal(stop_signal)
    live.process.wait()

    live.start()

    assert lasting_state(live) == before


def test_a_second_up_in_the_same_folder_is_refused(live):
    assert "already running" in refusal(live)
    live.wait_until_healthy()


def test_a_ledger_exchange_runs_beside_it_and_keeps_its_mode_for_life(live, tmp_path):
    with LiveExchange(tmp_path, "--settlement=ledger") as other:
        assert other.run("status")["rpcUrl"] is None
        assert other.pids()["postgres"] != live.pids()["postgres"]
    other.flags = ()

    assert "uses ledger settlement for life" in refusal(other, "--settlement=chain")
    with other:
        assert query(other, "SELECT settlement_mode FROM exchange_deployment") == [("ledger",)]


@pytest.mark.parametrize("option", ["--port", "--ws-port"])
def test_a_taken_port_gets_one_clear_line(tmp_path, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        line = refusal(LiveExchange(tmp_path), f"{option}={port}")

    assert f"port {port}" in line
    assert "already in use" in line
    assert line.endswith(f"another {option}.")


def test_a_shared_folder_is_not_taken_over(tmp_path):
    live = LiveExchange(tmp_path)
    (live.data_dir / "someone-elses").mkdir(parents=True)
    live.data_dir.chmod(0o755)

    assert "has other uses" in refusal(live)
    assert stat.S_IMODE(live.data_dir.stat().st_mode) == 0o755


def test_an_interrupted_first_start_leaves_no_process_and_can_be_repeated(tmp_path):
    live = LiveExchange(tmp_path)
    live.launch()
    live.wait_for_output("Preparing")
    children = live.descendants()

    assert live.stop() == 0
    assert survivors(children) == []
    with live:
        assert len(query(live, "TABLE exchange_deployment")) == 1
