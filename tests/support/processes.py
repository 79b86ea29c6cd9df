"""A real `exchange up`, in a folder and on ports of its own."""

import json
import signal
import subprocess
from contextlib import suppress

import httpx
import psutil

from exchange.runtime.ports import free_port
from exchange.runtime.process import end_with_parent
from exchange.runtime.roles import command_line
from tests.support.services import environment_without_settings, wait_until


class LiveExchange:
    """`with LiveExchange(tmp_path, "--faucet", EXCHANGE_SOMETHING="1") as live:` runs one for the block."""

    def __init__(self, folder, *flags, **variables):
        self.folder = folder
        self.flags = flags
        self.data_dir = folder / "data"
        self.port, self.ws_port = free_port(), free_port()
        self.api_url = f"http://127.0.0.1:{self.port}"
        self.ws_url = f"ws://127.0.0.1:{self.ws_port}"
        self.environment = {
            **environment_without_settings(),
            "EXCHANGE_DATA_DIR": str(self.data_dir),
            **variables,
        }
        self.program = command_line()
        self.process_options = {}
        self.process = None

    @property
    def up_arguments(self):
        return ["up", f"--port={self.port}", f"--ws-port={self.ws_port}", "--workers=2", *self.flags]

    def launch(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "up.log").open("wb") as log:
            self.process = subprocess.Popen(
                [*self.program, *self.up_arguments],
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
                preexec_fn=end_with_parent(signal.SIGTERM),
                **self.process_options,
            )

    def start(self):
        self.launch()
        try:
            self.wait_for_output("The exchange is up")
            self.wait_until_healthy()
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self, stop_signal=signal.SIGTERM):
        self.process.send_signal(stop_signal)
        return self.process.wait(120)

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def execute(self, *arguments):
        """Run `exchange ARGUMENTS` against this exchange, whatever comes of it."""
        command = [*self.program, *map(str, arguments)]
        self.folder.mkdir(parents=True, exist_ok=True)
        return subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=150,
            **self.process_options,
        )

    def run(self, *arguments, status=0):
        """The object that `exchange ARGUMENTS --json` prints."""
        result = self.execute(*arguments, "--json")
        assert result.returncode == status, result.stdout + result.stderr
        return json.loads(result.stdout)

    def pids(self):
        return self.run("status")["processes"]

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def output(self):
        return (self.folder / "up.log").read_text()

    def log(self, name):
        return (self.data_dir / f"{name}.log").read_text()

    def wait_for_output(self, text):
        wait_until(lambda: text in self.output() or self.process.poll() is not None, timeout=150, what=text)
        assert text in self.output(), self.output()

    def health(self):
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.api_url}/health", timeout=30, trust_env=False)

    def wait_until_healthy(self):
        wait_until(lambda: (answer := self.health()) and answer.status_code == 200, timeout=90, what="/health")


def survivors(processes):
    """Those of these `psutil` processes that have not ended."""
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive
