"""A production layout on the drill's network: stores, chain and nginx on the hub, and the roles on each host."""

import os
import re
import secrets
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psycopg
import redis

from drills import network
from drills.chain import DEPLOY, outside_chain
from drills.network import HOSTS, HUB
from exchange.runtime.ports import LOOPBACK, accepts_connections
from exchange.runtime.postgres import Postgres
from exchange.runtime.process import Service
from exchange.runtime.roles import Role, command_line
from exchange.runtime.valkey import Valkey
from tests.support.processes import LiveExchange

URL = "https://localhost"
PORTS = {"web": 8000, "ws": 8001}
_NGINX_CONF = Path(__file__).parents[1] / "deploy" / "nginx.conf"


class HostedRole(Role):
    def __init__(self, host, name, *, environment, folder):
        port = PORTS.get(name)
        self._host = host
        self._command = command_line(name, *([f"--host={HOSTS[host]}", f"--port={port}"] if port else []))
        address = (HOSTS[host], port) if port else None
        super().__init__(name, environment=environment, log=folder / f"{host}-{name}.log", address=address)

    def launch(self):
        self.spawn(network.on_host(self._host, self._command), env=self._environment)


class Host:
    def __init__(self, name, *, environment, folder):
        self.name, self.address = name, HOSTS[name]
        self.roles = [HostedRole(name, role, environment=environment, folder=folder) for role in (*PORTS, "worker")]

    def freeze(self):
        self._signal(signal.SIGSTOP)

    def thaw(self):
        self._signal(signal.SIGCONT)

    def _signal(self, number):
        for role in self.roles:
            with suppress(ProcessLookupError):
                os.killpg(role.process.pid, number)


class Nginx(Service):
    """deploy/nginx.conf, with only its hosts and paths filled in."""

    name = "nginx"

    def __init__(self, folder):
        super().__init__(folder / "nginx.log")
        self.folder = folder
        self.certificate = folder / "fullchain.pem"

    def launch(self):
        request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=localhost -addext subjectAltName=DNS:localhost"
        files = ["-keyout", self.folder / "privkey.pem", "-out", self.certificate]
        subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
        site = re.sub(r"/etc/exchange/tls|/var/log/nginx", str(self.folder), _NGINX_CONF.read_text())
        site = re.sub(r"server 127\.0\.0\.1(:.*)", lambda m: "".join(f"server {a}{m[1]}" for a in HOSTS.values()), site)
        main = f"daemon off; worker_processes 2; pid {self.folder}/nginx.pid; error_log stderr warn; events {{}}"
        (self.folder / "nginx.conf").write_text(f"{main}\nhttp {{\n{site}}}\n")
        self.spawn(["nginx", "-e", "stderr", "-c", self.folder / "nginx.conf"])

    def is_ready(self):
        return accepts_connections(LOOPBACK, 443)


@dataclass
class Cluster:
    # Runs the operator's commands.
    console: LiveExchange
    hosts: list[Host]
    certificate: Path
    database_url: str
    chain_port: int


@contextmanager
def running_cluster(folder):
    with ExitStack() as stack:
        anvil, variables = stack.enter_context(outside_chain(folder, f"--host={HUB}"))
        urls = {
            "DATABASE_URL": stack.enter_context(_shared_postgres(folder)),
            "REDIS_URL": stack.enter_context(_shared_valkey(folder)),
            "EXCHANGE_RPC_URL": anvil.url,
        }
        console = LiveExchange(
            folder,
            **variables,
            **{name: url.replace(LOOPBACK, HUB) for name, url in urls.items()},
            EXCHANGE_SECRET_KEY=secrets.token_hex(32),
            EXCHANGE_KEY_PEPPER=secrets.token_hex(32),
            EXCHANGE_API_URL=URL,
            EXCHANGE_WS_URL=URL.replace("https", "wss"),
            EXCHANGE_TRUSTED_PROXIES=HUB,
            EXCHANGE_FAUCET="1",
        )
        console.run(*DEPLOY)
        console.run("prepare")
        hosts = [Host(name, environment=console.environment, folder=folder) for name in HOSTS]
        roles = [role for host in hosts for role in host.roles]
        for role in roles:
            role.launch()
            stack.callback(role.stop)
        for role in roles:
            role.wait_until_ready()
        nginx = stack.enter_context(Nginx(folder))
        yield Cluster(console, hosts, nginx.certificate, urls["DATABASE_URL"], anvil.port)


@contextmanager
def _shared_postgres(folder):
    postgres = Postgres(folder, port=5432, password=secrets.token_hex(16))
    postgres.settings["listen_addresses"] = f"{LOOPBACK},{HUB}"
    with postgres:
        with (postgres.cluster / "pg_hba.conf").open("a") as rules:
            rules.write(f"host all all {network.SUBNET} scram-sha-256\n")
        with psycopg.connect(postgres.url) as session:
            session.execute("SELECT pg_reload_conf()")
        yield postgres.url


@contextmanager
def _shared_valkey(folder):
    with Valkey(folder, port=6379, password=secrets.token_hex(16)) as valkey:
        with redis.Redis.from_url(valkey.url) as client:
            client.config_set("bind", f"{LOOPBACK} {HUB}")
        yield valkey.url
