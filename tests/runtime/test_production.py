"""Each role by itself, against a PostgreSQL and a Redis that it did not start."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import psycopg
import pytest

from exchange.runtime.ports import accepts_connections, free_port
from exchange.runtime.postgres import Postgres
from exchange.runtime.roles import command_line
from exchange.runtime.valkey import Valkey
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

SECRETS = {"EXCHANGE_SECRET_KEY": "0123456789abcdef" * 4, "EXCHANGE_KEY_PEPPER": "fedcba9876543210" * 4}

pytestmark = pytest.mark.restarts


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """The variables of a prepared ledger-mode deployment."""
    folder = tmp_path_factory.mktemp("outside")
    with (
        Postgres(folder, port=free_port(), password="pg-password", durable=False) as postgres,
        Valkey(folder, port=free_port(), password="redis-password") as valkey,
    ):
        variables = {"DATABASE_URL": postgres.url, "REDIS_URL": valkey.url, "EXCHANGE_SETTLEMENT": "ledger"}
        LiveExchange(folder, **variables, **SECRETS).run("prepare")
        yield variables | SECRETS


@contextmanager
def role(host, name):
    port = {"web": host.port, "ws": host.ws_port}.get(name)
    command = command_line(name, *([f"--port={port}"] if port else []))
    with (
        (host.folder / f"{name}.log").open("wb") as log,
        subprocess.Popen(command, env=host.environment, stdout=log, stderr=log) as process,
    ):
        try:
            wait_until(lambda: not port or accepts_connections("127.0.0.1", port))
            yield process
        finally:
            process.terminate()


@pytest.mark.parametrize("name", ["web", "ws", "worker"])
def test_missing_secrets_stop_a_role_with_a_line_that_names_them(tmp_path, name):
    result = LiveExchange(tmp_path, EXCHANGE_SECRET_KEY=SECRETS["EXCHANGE_SECRET_KEY"]).execute(name)

    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert line.startswith("Missing from the environment: EXCHANGE_KEY_PEPPER, DATABASE_URL, REDIS_URL")


def test_a_guessable_secret_stops_a_role(tmp_path, outside):
    result = LiveExchange(tmp_path, **outside | {"EXCHANGE_KEY_PEPPER": "pepper"}).execute("web")

    assert result.returncode == 1
    assert result.stderr.startswith("Too short to be safe: EXCHANGE_KEY_PEPPER.")


def test_the_deployment_checks_are_clean_behind_tls(tmp_path, outside):
    host = LiveExchange(tmp_path, **outside, EXCHANGE_API_URL="https://exchange.example")

    result = host.execute("check", "--deploy", "--fail-level=WARNING")

    assert result.returncode == 0, result.stderr


def test_the_roles_together_are_healthy_log_json_and_end_cleanly(tmp_path, outside):
    host = LiveExchange(tmp_path, **outside, EXCHANGE_LOG_REQUESTS="1")

    with role(host, "web") as web, role(host, "ws") as ws, role(host, "worker") as worker:
        host.wait_until_healthy()
        httpx.get(f"{host.api_url}/health?key=hunter2", headers={"X-Request-Id": "trace-1"})

    assert (web.returncode, ws.returncode, worker.returncode) == (0, 0, 0)
    assert not host.data_dir.exists()
    text = (tmp_path / "web.log").read_text()
    [request] = [line for line in map(json.loads, text.splitlines()) if line.get("request_id") == "trace-1"]
    assert (request["path"], request["status"]) == ("/health", 200)
    assert "hunter2" not in text


def test_web_finishes_the_request_under_way_before_it_stops(tmp_path, outside):
    host = LiveExchange(tmp_path, **outside)
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"

    with (
        role(host, "web") as web,
        psycopg.connect(outside["DATABASE_URL"]) as session,
        ThreadPoolExecutor() as pool,
    ):
        session.execute("LOCK TABLE markets_market")
        answer = pool.submit(httpx.get, f"{host.api_url}/api/markets", timeout=60)
        wait_until(lambda: session.execute(waiting).fetchone())
        web.terminate()
        wait_until(lambda: not accepts_connections("127.0.0.1", host.port))
        session.rollback()

        assert answer.result().status_code == 200
        assert web.wait(60) == 0


def test_up_starts_only_the_services_that_are_not_named(tmp_path, outside):
    with LiveExchange(tmp_path, **outside) as live:
        del live.environment["DATABASE_URL"], live.environment["REDIS_URL"]
        status = live.run("status")

    assert (status["databaseUrl"], status["redisUrl"]) == (outside["DATABASE_URL"], outside["REDIS_URL"])
    assert {name for name, pid in status["processes"].items() if pid} == {"web", "ws", "worker"}


def test_a_backup_restores_into_an_empty_outside_database_only(tmp_path, outside):
    backup = LiveExchange(tmp_path / "old", **outside).run("backup")["file"]
    with psycopg.connect(outside["DATABASE_URL"], autocommit=True) as session:
        session.execute("CREATE DATABASE restored")
        deployment = session.execute("TABLE exchange_deployment").fetchall()
    url = outside["DATABASE_URL"].removesuffix("postgres") + "restored"
    new = LiveExchange(tmp_path / "new", **outside | {"DATABASE_URL": url})

    new.run("restore", backup)

    with psycopg.connect(url) as session:
        assert session.execute("TABLE exchange_deployment").fetchall() == deployment
    assert "has tables already" in new.run("restore", backup, status=1)["message"]
