"""Keeping a set of services running, and on record."""

import signal
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

from exchange.runtime.data_folder import DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.process import Service

MAX_LOG_BYTES = 20 * 2**20
# A service that dies sooner than this after its restart waits longer for the next one.
_STEADY_SECONDS = 10
_RESTART_SECONDS = (0.0, 0.5, 1.0, 2.0, 5.0)
_LEFTOVER_SECONDS = 30


class Supervisor:
    def __init__(self, folder: DataFolder, say: Callable[[str], None]) -> None:
        self._folder = folder
        self._say = say
        self._stages: list[tuple[Service, ...]] = []
        self._restarts: dict[str, tuple[int, float]] = {}

    @property
    def services(self) -> list[Service]:
        return [service for stage in self._stages for service in stage]

    def start(self, *services: Service) -> None:
        """Start these together and wait for them. They will be stopped before any that started earlier."""
        self._stages.append(services)
        for service in services:
            service.launch()
            self._record()
        for service in services:
            service.wait_until_ready()

    def tend(self) -> None:
        """Restart whatever has died, and trim the logs."""
        for service in self.services:
            if not service.is_running():
                self._restart(service)
            _trim_log(service)

    def stop(self) -> None:
        for stage in reversed(self._stages):
            for service in stage:
                service.ask_to_stop()
            for service in stage:
                service.wait_until_stopped()
        self._record()

    def _restart(self, service: Service) -> None:
        if service.process is not None:
            self._say(f"{service.name} ended with status {service.process.returncode}; starting it again.")
            service.kill()
        failures, last = self._restarts.get(service.name, (0, 0.0))
        since = time.monotonic() - last
        failures = 0 if since > _STEADY_SECONDS else min(failures + 1, len(_RESTART_SECONDS) - 1)
        if since < _RESTART_SECONDS[failures]:
            return
        self._restarts[service.name] = (failures, time.monotonic())
        try:
            service.launch()
            self._record()
            service.wait_until_ready()
        except RuntimeFailure as failure:
            self._say(failure.message)

    def _record(self) -> None:
        record = {}
        for service in self.services:
            if service.process is not None:
                with suppress(psutil.NoSuchProcess):
                    record[service.name] = _identity(psutil.Process(service.process.pid))
        self._folder.write("processes", record)


def end_leftovers(folder: DataFolder) -> None:
    """See off the children of an `up` that was killed. They are usually on their way out already."""
    for name, process in reversed(recorded_processes(folder).items()):
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            process.send_signal(signal.SIGINT if name == "postgres" else signal.SIGTERM)
            deadline = time.monotonic() + _LEFTOVER_SECONDS
            while _is_alive(process) and time.monotonic() < deadline:
                time.sleep(0.05)
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
    _end_unrecorded_postgres(folder)


def _end_unrecorded_postgres(folder: DataFolder) -> None:
    """A server started just before the kill, or a killed server's backend, would keep a new one from starting."""
    cluster = str((folder.path / "postgres").resolve())
    strays = [p for p in psutil.process_iter(["name", "cwd"]) if p.info == {"name": "postgres", "cwd": cluster}]
    for process in strays:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGQUIT)
    deadline = time.monotonic() + _LEFTOVER_SECONDS
    while any(map(_is_alive, strays)) and time.monotonic() < deadline:
        time.sleep(0.05)


def recorded_processes(folder: DataFolder) -> dict[str, psutil.Process]:
    """The folder's processes that still live, in the order they started. A reused id does not count."""
    processes = {}
    for name, identity in folder.read("processes").items():
        with suppress(psutil.Error):
            process = psutil.Process(identity["pid"])
            if _identity(process) == identity and _is_alive(process):
                processes[name] = process
    return processes


def _identity(process: psutil.Process) -> dict[str, object]:
    # Counted from boot, so that setting the clock does not change it.
    return {"pid": process.pid, "started": f"{process.create_time() - psutil.boot_time():.2f}"}


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _trim_log(service: Service) -> None:
    with suppress(OSError):
        if service.log and service.log.stat().st_size > MAX_LOG_BYTES:
            service.log.with_suffix(".log.1").write_bytes(service.log.read_bytes())
            service.log.write_bytes(b"")
