import stat
from pathlib import Path

import httpx
import pytest

from tests.support.processes import LiveExchange

pytestmark = pytest.mark.restarts


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    with LiveExchange(tmp_path_factory.mktemp("stopped"), "--settlement=ledger") as live:
        live.run("create_market", "RAIN")
    return live


@pytest.fixture(scope="module")
def backup(stopped):
    return Path(stopped.run("backup")["file"])


def test_a_backup_of_a_stopped_exchange_restores_with_its_mode_and_markets(backup, tmp_path):
    restored = LiveExchange(tmp_path)

    restored.run("restore", backup)

    with restored:
        assert httpx.get(f"{restored.api_url}/api/markets/RAIN").status_code == 200
        assert restored.run("status")["rpcUrl"] is None


def test_a_backup_is_private_and_never_overwritten(stopped, backup):
    content = backup.read_bytes()

    assert "exists already" in stopped.run("backup", backup, status=1)["message"]
    assert backup.read_bytes() == content
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600


def test_restore_refuses_a_folder_that_holds_an_exchange(stopped, backup):
    assert "holds an exchange already" in stopped.run("restore", backup, status=1)["message"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"some text",
        lambda data: data[:-9],
        lambda data: data[:2000] + bytes(8) + data[2008:],
    ],
    ids=["empty", "another kind of file", "cut short", "altered"],
)
def test_a_damaged_backup_is_refused_and_changes_nothing(backup, tmp_path, damage):
    (tmp_path / "damaged").write_bytes(damage(backup.read_bytes()))
    target = LiveExchange(tmp_path)

    assert "is damaged" in target.run("restore", "damaged", status=1)["message"]
    assert [path.name for path in target.data_dir.iterdir()] == ["up.lock"]


def test_missing_files_and_folders_are_named(stopped, tmp_path):
    nothing = LiveExchange(tmp_path)

    assert "Cannot read" in nothing.run("restore", "absent", status=1)["message"]
    assert "There is no exchange" in nothing.run("backup", status=1)["message"]
    assert "Cannot write" in stopped.run("backup", tmp_path / "absent/file", status=1)["message"]
