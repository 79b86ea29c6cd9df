"""What an `up` leaves behind when it is killed in the middle of starting a child."""

import os
import signal
import subprocess

from exchange.runtime.data_folder import DataFolder
from exchange.runtime.ports import free_port
from exchange.runtime.postgres import Postgres
from exchange.runtime.process import end_with_parent
from exchange.runtime.supervisor import end_leftovers


def test_a_child_that_is_an_orphan_already_does_not_start(monkeypatch):
    tie = end_with_parent(signal.SIGINT)
    assert subprocess.run(["true"], preexec_fn=tie).returncode == 0

    monkeypatch.setattr(os, "getppid", lambda: -1)

    assert subprocess.run(["true"], preexec_fn=tie).returncode == 1


def test_a_database_server_that_was_never_recorded_is_ended(tmp_path):
    with Postgres(tmp_path, port=free_port(), password="password", durable=False) as stray:
        end_leftovers(DataFolder(tmp_path / "another"))
        assert stray.is_ready()

        end_leftovers(DataFolder(tmp_path))

        assert stray.process.wait(60) == 0
