"""Reading a stretch of the chain completely, from nodes that limit, lag and fork."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.conf import settings

from exchange.evm import Hash, from_hex, keccak
from exchange.models import Deployment
from settlement.chain.node import Header, Node, NodeAway, RpcError
from settlement.contracts.events import SHAPES, ChainEvent, Origin

Log = Mapping[str, Any]

# A stretch is booked in one transaction, so it ends with the block that takes it past this many logs.
LOGS_PER_STRETCH = 2000


class Forked(Exception):
    """The block that was booked last is no longer on the chain."""


@dataclass
class Stretch:
    """Consecutive blocks, with every watched log in them."""

    headers: list[Header] = field(default_factory=list)
    events: list[ChainEvent] = field(default_factory=list)


class Reader:
    def __init__(self, node: Node, deployment: Deployment) -> None:
        self.node = node
        self._span: int = settings.EXCHANGE_LOG_RANGE_BLOCKS
        self._shapes = {
            (getattr(deployment, emitter), shape.topic): shape for shape in SHAPES for emitter in shape.emitters
        }
        self._blooms = [_bloom_of(address) | _bloom_of(topic) for address, topic in self._shapes]
        self._filter = {
            "address": sorted({address for address, _ in self._shapes}),
            "topics": [sorted({topic for _, topic in self._shapes})],
        }

    def read(self, *, after: int, after_hash: Hash, until: int) -> Stretch:
        """The blocks that follow `after`, as far as the node proves that it has served them. Maybe none."""
        last, served = self._logs_by_block(after + 1, until)
        stretch, parent = Stretch(), after_hash
        for header in self._headers(after + 1, last):
            if header.parent_hash != parent:
                if not stretch.headers:
                    raise Forked
                break
            logs = self._receipts_logs(header) if served is None else self._vouch(header, served[header.number])
            if logs is None:
                break
            stretch.headers.append(header)
            stretch.events += self._decode(header, logs)
            parent = header.hash
            if len(stretch.events) >= LOGS_PER_STRETCH:
                self._span = len(stretch.headers)
                break
        return stretch

    def _logs_by_block(self, first: int, until: int) -> tuple[int, dict[int, list[Log]] | None]:
        """Ask for ever fewer blocks until the node answers. None means that it refuses even one."""
        while True:
            last = min(first + self._span - 1, until)
            try:
                logs = self.node.request("eth_getLogs", {**self._filter, "fromBlock": hex(first), "toBlock": hex(last)})
            except (RpcError, NodeAway) as error:
                # Providers word their limits in many ways, and some just time out.
                self._span = max((last - first + 1) // 2, 1)
                if isinstance(error, NodeAway):
                    raise
                if first == last:
                    return last, None
                continue
            self._span = min(self._span + self._span // 4 + 1, settings.EXCHANGE_LOG_RANGE_BLOCKS)
            by_block = defaultdict(list)
            for log in filter(self._is_watched, logs or ()):
                by_block[int(log["blockNumber"], 16)].append(log)
            return last, by_block

    def _headers(self, first: int, last: int) -> Iterator[Header]:
        each = [(hex(number), False) for number in range(first, last + 1)]
        for block in self.node.request_many("eth_getBlockByNumber", each):
            if not block:
                return
            yield Header.parse(block)

    def _vouch(self, header: Header, logs: list[Log]) -> list[Log] | None:
        """The logs, unless they are from another fork, or a lagging node left them out without a word."""
        if any(log["blockHash"] != header.hash or log.get("removed") for log in logs):
            return None
        if logs or not any(header.bloom & bloom == bloom for bloom in self._blooms):
            return logs
        # The header's bloom filter says that there may be some. Receipts settle it.
        return logs if self._receipts_logs(header) == [] else None

    def _receipts_logs(self, header: Header) -> list[Log] | None:
        try:
            receipts = self.node.request("eth_getBlockReceipts", hex(header.number))
        except RpcError:
            receipts = self.node.request_many("eth_getTransactionReceipt", [[h] for h in header.transactions])
        if receipts is None or len(receipts) < len(header.transactions):
            return None
        if any(not receipt or receipt["blockHash"] != header.hash for receipt in receipts):
            return None
        return [log for receipt in receipts for log in receipt["logs"] if self._is_watched(log)]

    def _is_watched(self, log: Log) -> bool:
        return bool(log["topics"]) and (log["address"].lower(), log["topics"][0]) in self._shapes

    def _decode(self, header: Header, logs: Sequence[Log]) -> Iterator[ChainEvent]:
        positions: Counter[Hash] = Counter()
        for _, log in sorted({int(log["logIndex"], 16): log for log in logs}.items()):
            contract, tx_hash = log["address"].lower(), log["transactionHash"]
            origin = Origin(contract, header.number, tx_hash, positions[tx_hash])
            positions[tx_hash] += 1
            yield self._shapes[contract, log["topics"][0]].decode(origin, log)


def _bloom_of(value: str) -> int:
    """The three bits that an address or a topic sets in a block's 2048-bit bloom filter."""
    digest = keccak(from_hex(value))
    return sum({1 << (int.from_bytes(digest[start : start + 2]) % 2048) for start in (0, 2, 4)})
