"""Keeping the embedded chain on disk, so that no crash leaves it behind the database.

Anvil's own state file is written in place and only now and then. Instead, the folder holds a snapshot
and a journal of the blocks mined since. The watcher brings the journal up to date before it books a block.
"""

import gzip
import io
import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings

from exchange.runtime.anvil import Anvil, call_anvil
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.files import locked, replacing
from exchange.runtime.ports import free_port

# Beyond this many, a new snapshot is cheaper than an entry for each.
MAX_BLOCKS_AT_ONCE = 500
# A snapshot holds up the chain, so a long journal is folded into one only when the chain is idle.
LONG_JOURNAL_BYTES = 2 * 2**20
IDLE_SECONDS = 30
# Anvil makes block 0 anew at each start. With a fixed time it has the same hash.
GENESIS_TIME = 1_700_000_000


def keep_embedded_chain(*, snapshot: bool = False) -> None:
    """Put every block that the embedded chain has mined so far on disk. An outside chain needs nothing.

    A `snapshot` is slower, and also keeps what cheat codes have changed.
    """
    if settings.EXCHANGE_EMBEDDED_CHAIN and (folder := DataFolder(settings.EXCHANGE_DATA_DIR).chain).exists():
        journal = ChainJournal(folder)
        keep = journal.take_snapshot if snapshot else journal.catch_up
        keep(urlsplit(settings.EXCHANGE_RPC_URLS[0]).port or 0)


class ChainJournal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.snapshot = folder / "snapshot.json"
        self.blocks = folder / "blocks.jsonl"
        self._newest = folder / "newest"

    def held(self) -> AbstractContextManager[None]:
        """While this is held the files stand still, and the watcher books no block that they lack."""
        return locked(self.folder / "lock")

    def catch_up(self, port: int) -> None:
        with self.held():
            head = _block(port, "latest")
            number, block_hash = self._read_newest()
            if head["hash"] == block_hash:
                return
            missing = range(number + 1, int(head["number"], 16) + 1)
            if not 0 < len(missing) <= MAX_BLOCKS_AT_ONCE or not self._append(port, missing, block_hash):
                self._take_snapshot(port)

    def take_snapshot(self, port: int) -> None:
        with self.held():
            self._take_snapshot(port)

    def follow(self, port: int) -> None:
        """For as long as the process lives, also keep the blocks that no watcher has come to."""
        while True:
            with suppress(RuntimeFailure, OSError):
                self.catch_up(port)
                journal = self.blocks.stat()
                if journal.st_size > LONG_JOURNAL_BYTES and time.time() - journal.st_mtime > IDLE_SECONDS:
                    self.take_snapshot(port)
            time.sleep(0.25)

    def has_blocks(self) -> bool:
        return self.blocks.exists() and self.blocks.stat().st_size > 0

    def replay(self, port: int) -> None:
        """Mine the journal's blocks again, to the same hashes, on a chain that has loaded the snapshot."""
        newest = int(_block(port, "latest")["number"], 16)
        for block in self._entries():
            if block["number"] != newest + 1:
                continue
            call_anvil(port, "evm_setTime", block["timestamp"])
            call_anvil(port, "anvil_setNextBlockBaseFeePerGas", block["baseFee"])
            for transaction in block["transactions"]:
                # One that relied on a cheat code cannot be repeated. The watcher reports the difference.
                with suppress(RuntimeFailure):
                    call_anvil(port, "eth_sendRawTransaction", transaction)
            call_anvil(port, "evm_mine", block["timestamp"])
            newest += 1
        self.take_snapshot(port)

    def _append(self, port: int, numbers: range, parent_hash: str) -> bool:
        """Add these blocks, unless the chain no longer continues the journal."""
        with self.blocks.open("ab") as file:
            for number in numbers:
                block = _block(port, hex(number))
                if not block or block["parentHash"] != parent_hash:
                    return False
                entry = {
                    "number": number,
                    "timestamp": int(block["timestamp"], 16),
                    "baseFee": block["baseFeePerGas"],
                    "transactions": [
                        call_anvil(port, "eth_getRawTransactionByHash", transaction_hash)
                        for transaction_hash in block["transactions"]
                    ],
                }
                # The leading newline parts this entry from one that a crash has torn.
                file.write(b"\n" + json.dumps(entry).encode())
                parent_hash = block["hash"]
            file.flush()
            os.fsync(file.fileno())
        self._newest.write_text(f"{numbers[-1]} {parent_hash}")
        return True

    def _take_snapshot(self, port: int) -> None:
        # A dump that overlaps the mining of a block can hold half of it.
        for _ in range(20):
            head = _block(port, "latest")
            state = call_anvil(port, "anvil_dumpState")
            if _block(port, "latest")["hash"] == head["hash"]:
                break
        else:
            raise RuntimeFailure("The chain did not stand still for a snapshot.")
        with replacing(self.snapshot) as file, gzip.open(io.BytesIO(bytes.fromhex(state[2:]))) as unzipped:
            shutil.copyfileobj(unzipped, file)
        self.blocks.write_bytes(b"")
        self._newest.write_text(f"{int(head['number'], 16)} {head['hash']}")

    def _read_newest(self) -> tuple[int, str]:
        try:
            number, block_hash = self._newest.read_text().split()
            return int(number), block_hash
        except (FileNotFoundError, ValueError):
            return 0, ""

    def _entries(self) -> Iterator[dict[str, Any]]:
        for line in self.blocks.read_bytes().splitlines():
            with suppress(ValueError):
                yield json.loads(line)


class DurableAnvil(Anvil):
    """A chain that starts where it left off."""

    def __init__(self, folder: DataFolder, *, port: int) -> None:
        super().__init__(folder.path, port=port)
        self.journal = ChainJournal(folder.chain)
        self._folder = folder

    def launch(self) -> None:
        self.journal.folder.mkdir(exist_ok=True)
        if self.journal.has_blocks():
            # On a port of its own: no client may see the chain before it has caught up.
            with Anvil(self._folder.path, *self._starting_point(), "--order=fifo", port=free_port()) as past:
                self.journal.replay(past.port)
        self.arguments = self._starting_point()
        super().launch()

    def wait_until_ready(self) -> None:
        super().wait_until_ready()
        # Its clock starts at GENESIS_TIME, so it mines nothing until that is put right.
        call_anvil(self.port, "evm_setTime", int(time.time()))
        call_anvil(self.port, "evm_setAutomine", True)
        if not self.journal.snapshot.exists():
            self.journal.take_snapshot(self.port)

    def ask_to_stop(self) -> None:
        if self.is_running():
            with suppress(RuntimeFailure, OSError):
                self.journal.catch_up(self.port)
                self.journal.take_snapshot(self.port)
        super().ask_to_stop()

    def _starting_point(self) -> tuple[str, ...]:
        snapshot = [f"--load-state={self.journal.snapshot}"] if self.journal.snapshot.exists() else []
        return (f"--timestamp={GENESIS_TIME}", "--no-mining", *snapshot)


def _block(port: int, which: str) -> Any:
    return call_anvil(port, "eth_getBlockByNumber", which, False, timeout=10)
