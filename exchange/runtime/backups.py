"""One file that holds a deployment as it was at one instant, and the way back from it.

The file is a tar of the database's dump and, from a data folder, its secrets and its embedded chain.
"""

import gzip
import io
import json
import os
import shutil
import subprocess
import tarfile
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from exchange.runtime.chain_journal import ChainJournal
from exchange.runtime.data_folder import APPLICATION_SECRETS, DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.files import replacing
from exchange.runtime.ports import free_port
from exchange.runtime.postgres import Postgres, connect
from exchange.runtime.programs import postgres_client
from exchange.runtime.supervisor import end_leftovers

FORMAT = 1
_MANIFEST = "manifest.json"
_DUMP = "database.dump"
_CHAIN_FILES = ("snapshot.json", "blocks.jsonl")


def back_up(folder: DataFolder, target: Path) -> dict[str, Any]:
    if target.exists():
        raise RuntimeFailure(f"{target} exists already. Choose another name.", code="validation_failed")
    with (
        _file_errors(f"Cannot write {target}"),
        tempfile.TemporaryDirectory(dir=target.parent, prefix=".backup-") as scratch,
        _source_database(folder) as url,
        connect(url) as session,
    ):
        parts = Path(scratch)
        session.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        session.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        with _chain_copied(folder, parts):
            [(snapshot,)] = session.execute("SELECT pg_export_snapshot()").fetchall()
        created = datetime.now(UTC).isoformat(timespec="seconds")
        _run("pg_dump", session, url, "--format=custom", f"--snapshot={snapshot}", f"--file={parts / _DUMP}")
        secrets = {name: value for name, value in folder.read("secrets").items() if name in APPLICATION_SECRETS}
        manifest = json.dumps({"format": FORMAT, "createdAt": created, "secrets": secrets}).encode()
        with replacing(target) as file, tarfile.open(fileobj=file, mode="w:gz", compresslevel=1) as archive:
            entry = tarfile.TarInfo(_MANIFEST)
            entry.size, entry.mode = len(manifest), 0o600
            archive.addfile(entry, io.BytesIO(manifest))
            for path in sorted(parts.iterdir()):
                archive.add(path, path.name)
        chain = (parts / _CHAIN_FILES[0]).exists()
    size = target.stat().st_size
    return {
        "file": str(target),
        "bytes": size,
        "createdAt": created,
        "secrets": bool(secrets),
        "chain": chain,
    }


def restore(folder: DataFolder, source: Path) -> dict[str, Any]:
    """Fill an unused data folder, or the empty database that DATABASE_URL names."""
    if folder.is_used:
        raise RuntimeFailure(
            f"{folder.path} holds an exchange already. Restore into a new EXCHANGE_DATA_DIR.",
            code="validation_failed",
        )
    with _file_errors(f"Cannot read {source}"), source.open("rb") as file, ExitStack() as stack:
        stack.enter_context(folder.claimed())
        parts = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=folder.path)))
        manifest = _unpack(file, parts, source)
        with _undone_on_failure(folder):
            outside_url = os.environ.get("DATABASE_URL")
            if manifest["secrets"] or not outside_url:
                folder.secrets(manifest["secrets"])
            if chain := (parts / _CHAIN_FILES[0]).exists():
                folder.chain.mkdir()
                for name in _CHAIN_FILES:
                    (parts / name).rename(folder.chain / name)
            with ExitStack() as server:
                _load(outside_url or server.enter_context(_embedded(folder)).url, parts / _DUMP)
    return {"restored": str(source), "createdAt": manifest["createdAt"], "chain": chain}


@contextmanager
def _source_database(folder: DataFolder) -> Iterator[str]:
    """The database's URL. An embedded one that is stopped runs for the length of the backup."""
    if url := os.environ.get("DATABASE_URL"):
        yield url
    elif (folder.path / "postgres").exists() and not folder.is_claimed():
        with folder.claimed():
            end_leftovers(folder)
            with _embedded(folder) as postgres:
                yield postgres.url
    elif url := folder.read_environment().get("DATABASE_URL"):
        yield url
    else:
        raise RuntimeFailure(f"There is no exchange in {folder.path}. Set EXCHANGE_DATA_DIR or DATABASE_URL.")


def _embedded(folder: DataFolder) -> Postgres:
    return Postgres(folder.path, port=free_port(), password=folder.read("secrets")["postgres"])


@contextmanager
def _chain_copied(folder: DataFolder, parts: Path) -> Iterator[None]:
    """Copy the embedded chain, and hold the watcher back while the database's instant is chosen.

    At that instant the database knows every transaction in the copy, and has booked no block beyond it.
    """
    journal = ChainJournal(folder.chain)
    if not journal.snapshot.exists():
        yield
        return
    with journal.held():
        for name in _CHAIN_FILES:
            shutil.copyfile(folder.chain / name, parts / name)
        yield


def _unpack(file: io.BufferedReader, parts: Path, source: Path) -> dict[str, Any]:
    try:
        with gzip.open(file) as unzipped, tarfile.open(fileobj=unzipped, mode="r|") as archive:
            for entry in archive:
                if entry.name in (_MANIFEST, _DUMP, *_CHAIN_FILES) and entry.isfile():
                    with (parts / entry.name).open("wb") as part:
                        shutil.copyfileobj(cast(IO[bytes], archive.extractfile(entry)), part)
            # Reaching the end checks the checksum.
            while unzipped.read(2**20):
                pass
        manifest: dict[str, Any] = json.loads((parts / _MANIFEST).read_bytes())
        if manifest["format"] == FORMAT and (parts / _DUMP).exists():
            return manifest
    except (
        tarfile.TarError,
        gzip.BadGzipFile,
        zlib.error,
        EOFError,
        FileNotFoundError,
        ValueError,
        LookupError,
    ):
        pass
    raise RuntimeFailure(f"{source} is damaged, or was not made by `exchange backup`.", code="validation_failed")


def _load(url: str, dump: Path) -> None:
    with connect(url) as session:
        tables = session.execute("SELECT 1 FROM pg_tables WHERE schemaname = current_schema()").fetchone()
        if tables:
            raise RuntimeFailure(
                "The database has tables already. Restore into an empty one.", code="validation_failed"
            )
        session.commit()
        _run("pg_restore", session, url, "--single-transaction", "--no-owner", "--no-privileges", str(dump))
        session.execute("ANALYZE")


def _run(program: str, session: psycopg.Connection[Any], url: str, *arguments: str) -> None:
    parameters: dict[str, Any] = conninfo_to_dict(url)
    # Every user of the host can read a command line, so the password goes by the environment.
    login = {"PGPASSWORD": parameters.pop("password")} if "password" in parameters else {}
    path = postgres_client(program, server_version=session.info.server_version // 10_000)
    command = [str(path), "--no-password", f"--dbname={make_conninfo(**parameters)}", *arguments]
    result = subprocess.run(command, env={**os.environ, **login}, capture_output=True, text=True)
    if result.returncode != 0:
        raise RuntimeFailure(f"{program} failed: {' '.join(result.stderr.split())[:500]}")


@contextmanager
def _undone_on_failure(folder: DataFolder) -> Iterator[None]:
    before = set(folder.path.iterdir())
    try:
        yield
    except BaseException:
        for path in set(folder.path.iterdir()) - before:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        raise


@contextmanager
def _file_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RuntimeFailure(f"{doing}: {error.strerror}.", code="validation_failed") from error
