"""The package as it is installed elsewhere. Only `make test-install` runs this: it downloads a lot.

Run as root, it also installs as `nobody`, with the system's Python. The git URL holds what is committed.
"""

import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.processes import LiveExchange, survivors
from tests.support.services import wait_until

CHECKOUT = Path(__file__).parents[2]
USERS = ["root", "nobody"] if os.geteuid() == 0 else [pwd.getpwuid(os.geteuid()).pw_name]

pytestmark = pytest.mark.timeout(1800)


@pytest.fixture(scope="module")
def sources():
    """A wheel and a repository that every user can read."""
    with tempfile.TemporaryDirectory(prefix="exchange-install-") as name:
        folder = Path(name)
        subprocess.run([sys.executable, "-m", "build", "--wheel", "-n", "-o", folder, CHECKOUT], check=True)
        subprocess.run(["git", "clone", "-q", "--bare", "--no-local", CHECKOUT, folder / "git"], check=True)
        subprocess.run(["chmod", "-R", "a+rX", folder], check=True)
        yield folder


@pytest.mark.parametrize("user", USERS)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo_settles_a_trade_and_leaves_no_process(sources, source, user):
    account, home = pwd.getpwnam(user), sources / f"{source}-{user}"
    home.mkdir(mode=0o700)
    repository = shutil.copytree(sources / "git", home / "git")
    requirement = next(sources.glob("*.whl")) if source == "wheel" else f"git+file://{repository}"
    python = "/usr/bin/python3" if user == "nobody" else sys.executable
    subprocess.run([python, "-m", "venv", "--without-pip", home / "venv"], check=True)
    # The installing is done by whoever runs the tests, as only they may have access to a package index.
    subprocess.run(
        [sys.executable, "-m", "pip", f"--python={home}/venv/bin/python", "install", "-q", requirement],
        check=True,
    )
    subprocess.run(["chown", "-R", str(account.pw_uid), home], check=True)

    live = LiveExchange(home, "--demo", HOME=str(home), XDG_CACHE_HOME=str(home / "cache"))
    live.program = [str(home / "venv/bin/exchange")]
    if account.pw_uid != os.geteuid():
        live.process_options = {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
    with live:
        live.wait_for_output("user_fill")
        assert live.run("audit")["ok"]
        children = live.descendants()
        assert live.stop(signal.SIGINT) == 0

    wait_until(lambda: not survivors(children))
    shutil.rmtree(home)
