"""Install conda-forge's PostgreSQL and Valkey where the exchange looks for them, if the host has micromamba."""

import os
import shutil
import subprocess
import sys

from exchange.runtime.files import locked
from exchange.runtime.programs import POSTGRES_MAJOR, conda_prefix

PACKAGES = [f"postgresql={POSTGRES_MAJOR}", "valkey-server=9"]
INSTALL_SECONDS = 300


def install(micromamba: str) -> None:
    prefix = conda_prefix()
    os.umask(0o022)
    prefix.parent.mkdir(parents=True, exist_ok=True)
    with locked(prefix.with_name(".lock")):
        if prefix.exists():
            return
        print(f"Installing PostgreSQL and Valkey from conda-forge into {prefix}.", flush=True)
        # A conda environment cannot be moved, so a link to it appears once it is whole.
        environment = prefix.with_suffix(".conda")
        prefix.unlink(missing_ok=True)
        shutil.rmtree(environment, ignore_errors=True)
        options = ["--quiet", "--yes", f"--prefix={environment}", "--override-channels", "--channel=conda-forge"]
        subprocess.run([micromamba, "create", *options, *PACKAGES], check=True, timeout=INSTALL_SECONDS)
        prefix.symlink_to(environment.name)


if found := shutil.which("micromamba"):
    try:
        install(found)
    except (OSError, subprocess.SubprocessError) as error:
        print(f"Going on without conda-forge's PostgreSQL and Valkey: {error}", file=sys.stderr)
