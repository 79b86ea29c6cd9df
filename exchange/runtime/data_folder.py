"""The folder in which `exchange up` keeps a deployment, and through which other commands find it."""

import json
import os
import secrets
import stat
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.files import locked, replacing

# Secrets that settings read, and the passwords of the embedded servers.
APPLICATION_SECRETS = ("EXCHANGE_SECRET_KEY", "EXCHANGE_KEY_PEPPER", "EXCHANGE_METRICS_TOKEN")
_SERVER_PASSWORDS = ("postgres", "redis")
_CLAIM_SECONDS = 2


@dataclass(frozen=True)
class DataFolder:
    path: Path

    @classmethod
    def chosen(cls) -> Self:
        return cls(Path(os.environ.get("EXCHANGE_DATA_DIR") or ".exchange").expanduser().absolute())

    @property
    def chain(self) -> Path:
        return self.path / "chain"

    @property
    def is_used(self) -> bool:
        return (self.path / "secrets.json").exists()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder if need be, make it private, and keep out any second `up`."""
        with ExitStack() as stack:
            try:
                self._make_private()
                self._lock(stack)
            except OSError as error:
                raise RuntimeFailure(
                    f"Cannot use {self.path} as the data folder: {error.strerror}. Set EXCHANGE_DATA_DIR."
                ) from error
            yield

    def is_claimed(self) -> bool:
        try:
            with locked(self.path / "up.lock", wait=False):
                return False
        except BlockingIOError:
            return True
        except OSError:
            return False

    def secrets(self, given: Mapping[str, str]) -> dict[str, str]:
        """The folder's secrets: those `given`, else those it has kept, else new ones."""
        values = {name: secrets.token_hex(32) for name in (*APPLICATION_SECRETS, *_SERVER_PASSWORDS)}
        values |= self.read("secrets")
        values |= {name: given[name] for name in APPLICATION_SECRETS if given.get(name)}
        self.write("secrets", values)
        return values

    def read_environment(self) -> dict[str, str]:
        """The variables of the latest `up`. A folder that is another user's has none for this one."""
        try:
            return self.read("environment")
        except (PermissionError, NotADirectoryError):
            return {}

    def read(self, name: str) -> dict[str, Any]:
        path = self.path / f"{name}.json"
        try:
            return dict(json.loads(path.read_bytes()))
        except FileNotFoundError:
            return {}
        except (TypeError, ValueError) as error:
            raise RuntimeFailure(f"{path} is damaged: {error}") from error

    def write(self, name: str, values: Mapping[str, Any]) -> None:
        with replacing(self.path / f"{name}.json") as file:
            file.write(json.dumps(values, indent=2).encode())

    def _make_private(self) -> None:
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        mode = self.path.stat().st_mode
        if stat.S_IMODE(mode) == 0o700:
            return
        # Closing a folder such as /tmp or /var/lib to everyone else would break the host.
        holds_folders = any(path.is_dir() and path.name != "lost+found" for path in self.path.iterdir())
        if not self.is_used and (holds_folders or mode & stat.S_ISVTX):
            raise RuntimeFailure(f"{self.path} has other uses. Set EXCHANGE_DATA_DIR to a new or empty folder.")
        self.path.chmod(0o700)

    def _lock(self, stack: ExitStack) -> None:
        # `is_claimed` takes the lock for an instant, and a killed `up` needs one to let go of it.
        deadline = time.monotonic() + _CLAIM_SECONDS
        while True:
            try:
                return stack.enter_context(locked(self.path / "up.lock", wait=False))
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise RuntimeFailure(
                        f"An exchange is already running from {self.path}. "
                        "Stop it, or give this one its own EXCHANGE_DATA_DIR."
                    ) from None
                time.sleep(0.05)
