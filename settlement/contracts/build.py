"""Compiled contracts. Only deploying needs them, and each user compiles a version of the sources once."""

import hashlib
import json
import subprocess
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from exchange.evm import from_hex
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.files import locked, replacing
from exchange.runtime.npm import package_file

SOURCES = Path(__file__).parent
GNOSIS_PACKAGE = "@gnosis.pm/conditional-tokens-contracts@1.0.3"
GNOSIS_SHA256 = "19ab58a4778dde48d4c79884b2c48155bf532ffb77c6689fa5ea628c37e6212f"


@dataclass(frozen=True)
class Artifact:
    abi: list[dict[str, Any]]
    bytecode: bytes


def artifact(name: str, folder: Path = SOURCES) -> Artifact:
    if name == "ConditionalTokens":
        path = package_file(GNOSIS_PACKAGE, "build/contracts/ConditionalTokens.json", sha256=GNOSIS_SHA256)
    else:
        path = _compiled(name, folder)
    built = json.loads(path.read_bytes())
    return Artifact(built["abi"], from_hex(built["bytecode"]))


def _compiled(name: str, folder: Path) -> Path:
    fingerprint = hashlib.sha256(version("vyper").encode())
    for source in sorted(folder.rglob("*.vy")):
        fingerprint.update(source.name.encode() + source.read_bytes())
    cache = user_cache_path("outcome-exchange") / "contracts" / fingerprint.hexdigest()
    path = cache / f"{name}.json"
    if path.exists():
        return path
    cache.mkdir(parents=True, exist_ok=True)
    with locked(cache / f".{name}.lock"):
        if not path.exists():
            abi, bytecode = _run_compiler(name, folder)
            with replacing(path, mode=0o644) as file:
                file.write(json.dumps({"abi": json.loads(abi), "bytecode": bytecode}).encode())
    return path


def _run_compiler(name: str, folder: Path) -> list[str]:
    # In a process of its own, so that no serving process carries the compiler.
    command = [sys.executable, "-m", "vyper", "-f", "abi,bytecode", f"{name}.vy"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    if result.returncode:
        raise RuntimeFailure(f"{name}.vy does not compile: {result.stderr.strip()}")
    return result.stdout.split("\n")[:2]
