"""The exchange's own commands, as children of `exchange up`."""

import json
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.ports import accepts_connections, bind_error
from exchange.runtime.process import Service, end_with_parent


def command_line(*arguments: str) -> list[str]:
    """`exchange ...`, run from the same code as this process wherever the working directory is."""
    manage = Path(__file__).parents[2] / "manage.py"
    return [sys.executable, *([str(manage)] if manage.exists() else ["-P", "-m", "exchange"]), *arguments]


def run_command(name: str, *, environment: Mapping[str, str]) -> None:
    """Run a command to its end, and pass on its refusal."""
    result = subprocess.run(
        command_line(name, "--json"),
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,
        preexec_fn=end_with_parent(Service.stop_signal),
    )
    if result.returncode == 0:
        return
    try:
        refusal = json.loads(result.stdout)
    except ValueError:
        raise RuntimeFailure(f"`exchange {name}` failed:\n{result.stderr.strip()}") from None
    raise RuntimeFailure(refusal["message"], code=refusal["code"])


def require_free_port(host: str, port: int, option: str) -> None:
    if error := bind_error(host, port):
        reason = (error.strerror or str(error)).partition(" (")[0]
        raise RuntimeFailure(f"Cannot listen on port {port} of {host}: {reason}. Free it, or choose another {option}.")


class Role(Service):
    """A command that keeps running. It is ready once its `address`, if it has one, takes connections."""

    stop_seconds = 30.0

    def __init__(
        self,
        name: str,
        *arguments: str,
        environment: Mapping[str, str],
        log: Path | None,
        address: tuple[str, int] | None = None,
    ) -> None:
        super().__init__(log)
        self.name = name
        self._arguments = arguments
        self._environment = environment
        self._address = address

    def launch(self) -> None:
        self.spawn(command_line(self.name, *self._arguments), env=self._environment)

    def is_ready(self) -> bool:
        return self._address is None or accepts_connections(*self._address)
