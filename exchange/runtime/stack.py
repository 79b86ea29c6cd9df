"""A whole exchange on one host: what `exchange up` runs."""

import os
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

import psycopg

from exchange.runtime.chain_journal import DurableAnvil
from exchange.runtime.data_folder import APPLICATION_SECRETS, DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.ports import LOOPBACK, free_port
from exchange.runtime.postgres import Postgres, connect
from exchange.runtime.process import Service
from exchange.runtime.roles import Role, require_free_port, run_command
from exchange.runtime.supervisor import Supervisor, end_leftovers
from exchange.runtime.valkey import Valkey

SETTLEMENT_MODES = ("chain", "ledger")
_EVERY_ADDRESS = {"0.0.0.0": LOOPBACK, "::": "::1"}
_SETTING = re.compile(r"EXCHANGE_\w+|DATABASE_URL|REDIS_URL")
# The keys of an outside chain stay in the environment that they came in.
_CHAIN_SECRET = re.compile(r"EXCHANGE_\w+_(KEY|PASSWORD|SECRET)")


@dataclass(frozen=True)
class Options:
    host: str
    port: int
    ws_port: int
    workers: int
    settlement: str | None
    faucet: bool
    demo: bool


class Stack:
    def __init__(self, folder: DataFolder, options: Options, say: Callable[[str], None]) -> None:
        self._folder = folder
        self._options = options
        self._say = say
        self._supervisor = Supervisor(folder, say)
        self._previous = folder.read_environment()
        self._chain: DurableAnvil | None = None
        self._demo: Role | None = None
        self.variables = {name: value for name, value in os.environ.items() if value and _SETTING.fullmatch(name)}

    def start(self) -> None:
        end_leftovers(self._folder)
        self._require_ports()
        self._start_stores()
        self.variables |= self._public_variables()
        self.variables["EXCHANGE_SETTLEMENT"] = self._settlement_mode()
        self._start_chain()
        self._save_variables()
        self._say("Preparing the database and the contracts…")
        run_command("prepare", environment=self._environment)
        if self._chain:
            threading.Thread(target=self._chain.journal.follow, args=[self._chain.port], daemon=True).start()
        self._start_roles()

    def start_demo(self) -> None:
        self._demo = Role("demo", environment=self._environment, log=None)
        self._demo.stop_seconds = 5
        self._demo.launch()

    def tend(self) -> None:
        self._supervisor.tend()
        if self._demo and self._demo.process and not self._demo.is_running():
            if status := self._demo.process.returncode:
                self._say(f"The demo failed with status {status}. The exchange keeps serving.")
            self._demo = None

    def stop(self) -> None:
        if self._demo:
            self._demo.stop()
        self._supervisor.stop()

    @property
    def _environment(self) -> dict[str, str]:
        return {**os.environ, **self.variables, "PYTHONUNBUFFERED": "1"}

    @property
    def _local_host(self) -> str:
        return _EVERY_ADDRESS.get(self._options.host, self._options.host)

    def _require_ports(self) -> None:
        require_free_port(self._options.host, self._options.port, "--port")
        require_free_port(self._options.host, self._options.ws_port, "--ws-port")

    def _start_stores(self) -> None:
        secrets = self._folder.secrets(self.variables)
        self.variables |= {name: secrets[name] for name in APPLICATION_SECRETS}
        stores: list[Service] = []
        for variable, kind in (("DATABASE_URL", Postgres), ("REDIS_URL", Valkey)):
            if variable not in self.variables:
                store = kind(self._folder.path, port=self._port_for(variable), password=secrets[kind.name])
                self.variables[variable] = store.url
                stores.append(store)
        if stores:
            self._say(f"Starting {' and '.join(store.name for store in stores)}…")
            self._supervisor.start(*stores)

    def _start_chain(self) -> None:
        self.variables.pop("EXCHANGE_EMBEDDED_CHAIN", None)
        if self.variables["EXCHANGE_SETTLEMENT"] == "chain" and "EXCHANGE_RPC_URL" not in self.variables:
            self._say("Starting the chain…")
            self._chain = DurableAnvil(self._folder, port=self._port_for("EXCHANGE_RPC_URL"))
            self._supervisor.start(self._chain)
            self.variables |= {"EXCHANGE_RPC_URL": self._chain.url, "EXCHANGE_EMBEDDED_CHAIN": "1"}

    def _start_roles(self) -> None:
        self._say("Starting web, ws and worker…")
        self._require_ports()
        options = self._options
        # `web` comes last, so that whoever waits for /health finds the sockets open too.
        self._supervisor.start(self._role("worker"), self._role("ws", port=options.ws_port))
        self._supervisor.start(self._role("web", f"--workers={options.workers}", port=options.port))

    def _role(self, name: str, *arguments: str, port: int | None = None) -> Role:
        return Role(
            name,
            *arguments,
            *([f"--host={self._options.host}", f"--port={port}"] if port else []),
            environment=self._environment,
            log=self._folder.path / f"{name}.log",
            address=(self._local_host, port) if port else None,
        )

    def _port_for(self, variable: str) -> int:
        """An embedded server keeps its port from one start to the next, while that is free."""
        previous = urlsplit(self._previous.get(variable, ""))
        port = free_port(previous.port if previous.hostname == LOOPBACK else None)
        while port in (self._options.port, self._options.ws_port):
            port = free_port()
        return port

    def _public_variables(self) -> dict[str, str]:
        options = self._options
        host = f"[{self._local_host}]" if ":" in self._local_host else self._local_host
        defaults = {
            "EXCHANGE_API_URL": f"http://{host}:{options.port}",
            "EXCHANGE_WS_URL": f"ws://{host}:{options.ws_port}",
            "EXCHANGE_ALLOWED_HOSTS": "*" if options.host in _EVERY_ADDRESS else host,
        }
        flags = {"EXCHANGE_FAUCET": options.faucet or options.demo, "EXCHANGE_DEMO": options.demo}
        return {
            **{name: self.variables.get(name, value) for name, value in defaults.items()},
            **{name: "1" for name, is_set in flags.items() if is_set},
            "EXCHANGE_DATA_DIR": str(self._folder.path),
        }

    def _settlement_mode(self) -> str:
        asked = self._options.settlement or self.variables.get("EXCHANGE_SETTLEMENT", "").strip().lower()
        if asked and asked not in SETTLEMENT_MODES:
            raise RuntimeFailure(f"EXCHANGE_SETTLEMENT must be chain or ledger, not {asked!r}.")
        fixed = _recorded_settlement_mode(self.variables["DATABASE_URL"])
        if asked and fixed and asked != fixed:
            raise RuntimeFailure(
                f"This database uses {fixed} settlement for life, and cannot change to {asked}. "
                "Leave out --settlement, or start another exchange in a new EXCHANGE_DATA_DIR."
            )
        return fixed or asked or "chain"

    def _save_variables(self) -> None:
        self._folder.write(
            "environment",
            {
                name: value
                for name, value in self.variables.items()
                if name in APPLICATION_SECRETS or not _CHAIN_SECRET.fullmatch(name)
            },
        )


def _recorded_settlement_mode(database_url: str) -> str | None:
    try:
        with connect(database_url) as session:
            row = session.execute("SELECT settlement_mode FROM exchange_deployment").fetchone()
    except psycopg.errors.UndefinedTable:
        return None
    return row[0] if row else None
