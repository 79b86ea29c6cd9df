"""A child process that can be started, watched and stopped, and does not outlive its parent."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from exchange.runtime.failures import RuntimeFailure

START_SECONDS = 120
_PR_SET_PDEATHSIG = 1


def end_with_parent(stop_signal: int) -> Callable[[], object] | None:
    """A `preexec_fn` by which Linux signals the child when its parent ends, even by kill -9."""
    if sys.platform != "linux":
        return None
    prctl, caller = ctypes.CDLL(None).prctl, os.getpid()

    def tie() -> None:
        is_forked = os.getpid() != caller
        if is_forked:
            # Until the exec, a handler that came from the parent would swallow the signal.
            signal.signal(stop_signal, signal.SIG_DFL)
        prctl(_PR_SET_PDEATHSIG, int(stop_signal))
        # No signal comes for a parent that has ended already.
        if is_forked and os.getppid() != caller:
            os._exit(1)

    return tie


def raise_file_limit() -> None:
    """Each connection is an open file, and the usual soft limit is only 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))


class Service(ABC):
    name: str
    stop_signal = signal.SIGTERM
    stop_seconds = 20.0

    def __init__(self, log: Path | None) -> None:
        """Without a `log`, the child writes where its parent does."""
        self.log = log
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def launch(self) -> None:
        """Start the process, by `spawn`, without waiting for it."""

    @abstractmethod
    def is_ready(self) -> bool: ...

    def start(self) -> Self:
        self.launch()
        self.wait_until_ready()
        return self

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while self.is_running() and time.monotonic() < deadline:
            if self.is_ready():
                return
            time.sleep(0.05)
        self.kill()
        raise RuntimeFailure(f"{self.name} did not start. {self.last_words()}")

    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def ask_to_stop(self) -> None:
        if self.process is not None:
            self.process.send_signal(self.stop_signal)

    def wait_until_stopped(self) -> None:
        if self.process is not None:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(self.stop_seconds)
        self.kill()

    def stop(self) -> None:
        self.ask_to_stop()
        self.wait_until_stopped()

    def kill(self) -> None:
        """End the process and whatever it has forked, at once."""
        if self.process is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None

    def last_words(self) -> str:
        if self.log is None or not self.log.exists():
            return ""
        with self.log.open("rb") as file:
            file.seek(max(0, self.log.stat().st_size - 2000))
            lines = file.read().decode(errors="replace").splitlines()[-6:]
        return "\n  ".join([f"{self.log} ends with:", *lines])

    def spawn(self, command: Sequence[str | Path], **options: Any) -> None:
        output = self.log.open("ab") if self.log else None
        try:
            # A session of its own keeps Ctrl-C from the child: its parent chooses the order of stopping.
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=end_with_parent(self.stop_signal),
                **options,
            )
        except OSError as error:
            raise RuntimeFailure(f"{self.name} did not start: {error}") from error
        finally:
            if output:
                output.close()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()
