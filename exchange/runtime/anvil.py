"""Embedded Anvil: a chain for development that mines a block for each transaction."""

import http.client
import json
import platform
from contextlib import closing
from pathlib import Path
from typing import Any

from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.npm import package_file
from exchange.runtime.ports import LOOPBACK
from exchange.runtime.process import Service

CHAIN_ID = 31337
_VERSION = "1.7.1"
_SHA256 = {
    "darwin-amd64": "bcf4d347bfb63b09de0e96897155c9631a299abbb5d391429646e9d1f8495f52",
    "darwin-arm64": "c637a832c474ecf0ca12179b4f852ef7561880a4b9f6ca59ad1f4929186204e6",
    "linux-amd64": "5727dd8f08f3bf6dde4ec1d9832e87c43f9315ef824bff1ab18486bf51bc7af3",
    "linux-arm64": "51c5290104d51295acb4733dbe32f104d600f2e170c4f00f173e8808a37168c4",
}


def anvil_program() -> Path:
    machine = platform.machine().lower()
    build = f"{platform.system().lower()}-{ {'x86_64': 'amd64', 'aarch64': 'arm64'}.get(machine, machine) }"
    if build not in _SHA256:
        raise RuntimeFailure(f"Anvil has no build for {build}. Set EXCHANGE_RPC_URL or use --settlement ledger.")
    return package_file(f"@foundry-rs/anvil-{build}@{_VERSION}", "bin/anvil", sha256=_SHA256[build])


def call_anvil(port: int, method: str, *params: object, timeout: float = 60) -> Any:
    request = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=timeout)) as connection:
            connection.request("POST", "/", request, {"Content-Type": "application/json"})
            answer = json.load(connection.getresponse())
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise RuntimeFailure(f"Anvil did not answer {method}: {error}") from error
    if "error" in answer:
        raise RuntimeFailure(f"Anvil refused {method}: {answer['error']['message']}")
    return answer["result"]


class Anvil(Service):
    """A chain that starts empty each time."""

    name = "chain"

    def __init__(self, folder: Path, *arguments: str, port: int) -> None:
        super().__init__(folder / "chain.log")
        self.port = port
        self.arguments = arguments

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    def launch(self) -> None:
        options = [
            f"--host={LOOPBACK}",
            f"--port={self.port}",
            f"--chain-id={CHAIN_ID}",
            # Later forks keep block hashes in the state, which makes Anvil mine slower as the chain ages.
            "--hardfork=cancun",
            # Like an ordinary node, it keeps every log but only the state of recent blocks.
            "--prune-history=128",
            "--no-cors",
            "--quiet",
        ]
        self.spawn([anvil_program(), *options, *self.arguments])

    def is_ready(self) -> bool:
        try:
            call_anvil(self.port, "eth_chainId", timeout=2)
        except RuntimeFailure:
            return False
        return True
