"""Embedded PostgreSQL, on loopback and behind a password."""

import os
import pwd
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg

from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.ports import LOOPBACK
from exchange.runtime.process import Service
from exchange.runtime.programs import postgres_server

_SETTINGS = {
    "listen_addresses": LOOPBACK,
    # No socket file, whose path could not exceed about 100 bytes.
    "unix_socket_directories": "",
    "max_connections": "300",
    "shared_buffers": "128MB",
    # Containers often have little room in /dev/shm.
    "dynamic_shared_memory_type": "mmap",
    "io_method": "sync",
    "timezone": "UTC",
    # Statements and rows can hold signatures and hashes of secrets.
    "log_min_error_statement": "panic",
    "log_error_verbosity": "terse",
    "log_checkpoints": "off",
}
_THROWAWAY_SETTINGS = {"fsync": "off", "synchronous_commit": "off", "full_page_writes": "off"}


def connect(url: str) -> psycopg.Connection[tuple[Any, ...]]:
    """A plain connection, for work that comes before Django's settings are complete."""
    try:
        return psycopg.connect(url, connect_timeout=10)
    except psycopg.OperationalError as error:
        reason = str(error).partition("\n")[0]
        raise RuntimeFailure(f"Cannot reach the database. Is DATABASE_URL right? ({reason})") from error
    except psycopg.ProgrammingError as error:
        raise RuntimeFailure("DATABASE_URL must look like postgresql://user:password@host/name.") from error


class Postgres(Service):
    name = "postgres"
    stop_signal = signal.SIGINT
    stop_seconds = 60.0

    def __init__(self, folder: Path, *, port: int, password: str, durable: bool = True) -> None:
        super().__init__(folder / "postgres.log")
        self.cluster = folder / "postgres"
        self.port = port
        self.password = password
        self.settings = {**_SETTINGS, **({} if durable else _THROWAWAY_SETTINGS), "port": str(port)}
        self.durable = durable

    @property
    def url(self) -> str:
        return f"postgresql://exchange:{self.password}@{LOOPBACK}:{self.port}/postgres"

    def launch(self) -> None:
        if not self.cluster.exists():
            self._create_cluster()
        # After a crash the file may name an unrelated process. Shared memory still keeps out a second server.
        (self.cluster / "postmaster.pid").unlink(missing_ok=True)
        settings = [f"--{name}={value}" for name, value in self.settings.items()]
        with _unprivileged(self.cluster) as (path, options):
            self.spawn([postgres_server("postgres", **options), "-D", path, *settings], **options)

    def is_ready(self) -> bool:
        try:
            psycopg.connect(self.url, connect_timeout=2).close()
        except psycopg.OperationalError:
            return False
        return True

    def _create_cluster(self) -> None:
        # Built beside its place, so that an interrupted first start leaves no half of a cluster.
        draft = self.cluster.with_name("postgres.draft")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700, parents=True)
        (draft / "password").write_text(self.password)
        with _unprivileged(draft) as (path, options):
            command = [
                str(postgres_server("initdb", **options)),
                f"--pgdata={path}/cluster",
                f"--pwfile={path}/password",
                "--username=exchange",
                "--auth=scram-sha-256",
                "--encoding=UTF8",
                "--locale=C",
                "--locale-provider=builtin",
                "--builtin-locale=C.UTF-8",
                *([] if self.durable else ["--no-sync"]),
            ]
            result = subprocess.run(command, capture_output=True, text=True, **options)
        if result.returncode != 0:
            raise RuntimeFailure(f"PostgreSQL could not create {self.cluster}: {result.stderr.strip()}")
        (draft / "cluster").rename(self.cluster)
        shutil.rmtree(draft)


@contextmanager
def _unprivileged(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """The path by which a server reaches `folder`, and the options to start it with.

    PostgreSQL refuses to run as root, so root runs it as `nobody`. That user may not pass through the
    private folders above its own, and is handed an open descriptor instead.
    """
    options: dict[str, Any] = {"cwd": "/", "env": {"PATH": os.defpath, "LC_ALL": "C"}}
    folder.chmod(0o700)
    if os.geteuid() != 0:
        yield str(folder.absolute()), options
        return
    nobody = pwd.getpwnam("nobody")
    if folder.stat().st_uid != nobody.pw_uid:
        for path in [*folder.rglob("*"), folder]:
            os.lchown(path, nobody.pw_uid, nobody.pw_gid)
    descriptor = os.open(folder, os.O_RDONLY)
    options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": [], "pass_fds": [descriptor]}
    try:
        yield f"/proc/self/fd/{descriptor}" if sys.platform == "linux" else str(folder.absolute()), options
    finally:
        os.close(descriptor)
