"""A throwaway PostgreSQL and Valkey for one pytest process."""

import os
import shutil
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg
import redis
from django.core.management import call_command
from django.db import connection

from exchange.runtime.ports import free_port
from exchange.runtime.postgres import Postgres
from exchange.runtime.valkey import Valkey

SETTING_PREFIXES = ("EXCHANGE_", "DATABASE_URL", "REDIS_URL")


def environment_without_settings():
    return {name: value for name, value in os.environ.items() if not name.startswith(SETTING_PREFIXES)}


def wait_until(condition, *, timeout=60, what=None):
    """Poll until `condition()` is truthy, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what or condition}"
        time.sleep(0.05)
    return value


class Services:
    """Their addresses are known at once, for Django's settings. They start when a test needs them."""

    def __init__(self):
        self.folder = Path(tempfile.gettempdir()) / f"exchange-tests-{os.urandom(6).hex()}"
        password = os.urandom(12).hex()
        self.postgres = Postgres(self.folder, port=free_port(), password=password, durable=False)
        self.valkey = Valkey(self.folder, port=free_port(), password=password)

    def export_settings(self):
        """Replace whatever the developer's shell says, so that no test reaches a real deployment."""
        for name in os.environ.keys() - environment_without_settings().keys():
            del os.environ[name]
        os.environ.update(
            DJANGO_SETTINGS_MODULE="exchange.settings",
            DATABASE_URL=self.postgres.url,
            REDIS_URL=self.valkey.url,
            EXCHANGE_DATA_DIR=str(self.folder),
            EXCHANGE_SECRET_KEY="a-secret-key-for-tests-" + "0123456789" * 4,
            EXCHANGE_KEY_PEPPER="a-pepper-for-tests-" + "0123456789" * 4,
        )

    @contextmanager
    def running(self):
        self.folder.mkdir(mode=0o700)
        try:
            with self.valkey, self.postgres:
                call_command("migrate", verbosity=0, skip_checks=True)
                self._reset_script = self._remember_migrated_rows()
                yield self
                connection.close()
        finally:
            shutil.rmtree(self.folder)

    def reset(self):
        """Back to the freshly migrated state. Replica mode passes the triggers that guard the ledger."""
        connection.close()
        with psycopg.connect(self.postgres.url) as session:
            session.execute(self._reset_script)
        with redis.Redis.from_url(self.valkey.url) as client:
            client.flushall()

    def _remember_migrated_rows(self):
        script = ["SET LOCAL session_replication_role = replica", "SET LOCAL lock_timeout = '20s'"]
        with psycopg.connect(self.postgres.url) as session:
            session.execute("CREATE SCHEMA migrated")
            tables = session.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall()
            for (table,) in tables:
                script.append(f'DELETE FROM "{table}"')
                if session.execute(f'SELECT 1 FROM "{table}" LIMIT 1').fetchone():
                    session.execute(f'CREATE TABLE migrated."{table}" AS TABLE "{table}"')
                    script.append(f'INSERT INTO "{table}" TABLE migrated."{table}"')
        return ";".join(script)
