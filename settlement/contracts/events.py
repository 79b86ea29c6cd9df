"""The logs that the watcher reads, as typed values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
from uuid import UUID

from eth_abi.abi import decode

from exchange.amounts import Micros
from exchange.evm import Address, Hash, from_hex, keccak, to_hex

ZERO_HASH: Hash = "0x" + "00" * 32


@dataclass(frozen=True)
class Origin:
    """Where a log was found."""

    contract: Address
    block_number: int
    tx_hash: Hash
    # Its place among the watched logs of its transaction, which, unlike its place in a block, survives a reorg.
    position: int


@dataclass(frozen=True)
class ChainEvent:
    origin: Origin

    @property
    def reference(self) -> str:
        """Names this log, and no other, in a transfer's cause."""
        return f"{self.origin.tx_hash}:{self.origin.position}"


@dataclass(frozen=True)
class Shape:
    event: type[ChainEvent]
    types: Sequence[str]
    indexed: int
    # The `Deployment` fields that name the contracts whose word counts for this event.
    emitters: Sequence[str]

    @cached_property
    def topic(self) -> Hash:
        return to_hex(keccak(f"{self.event.__name__}({','.join(self.types)})".encode()))

    def decode(self, origin: Origin, log: Mapping[str, Any]) -> ChainEvent:
        topics = b"".join(from_hex(topic) for topic in log["topics"][1:])
        values = decode(self.types[: self.indexed], topics) + decode(self.types[self.indexed :], from_hex(log["data"]))
        return self.event(origin, *_as_we_keep_them(self.types, values))


def _as_we_keep_them(types: Iterable[str], values: Iterable[Any]) -> Iterable[Any]:
    for abi_type, value in zip(types, values, strict=True):
        if abi_type == "uint128":
            yield UUID(int=value)
        elif abi_type == "address":
            yield value.lower()
        else:
            yield to_hex(value) if isinstance(value, bytes) else value


SHAPES: list[Shape] = []
Logged = TypeVar("Logged", bound=type[ChainEvent])


def logged(types: str, *, indexed: int, by: Sequence[str]) -> Callable[[Logged], Logged]:
    """Declare an event by its ABI types, of which the first `indexed` are topics."""

    def register(event: Logged) -> Logged:
        SHAPES.append(Shape(event, types.split(","), indexed, by))
        return event

    return register


_EXCHANGES = ("exchange", "neg_risk_exchange")
_FACTORY = ("vault_factory",)


@logged("uint128,bytes32,bool,uint256,uint256,uint256", indexed=2, by=_EXCHANGES)
@dataclass(frozen=True)
class OrderFilled(ChainEvent):
    trade_id: UUID
    order_hash: Hash
    is_taker: bool
    shares: Micros
    cash: Micros
    fee: Micros


@logged("uint128,bytes32,bytes4", indexed=2, by=_EXCHANGES)
@dataclass(frozen=True)
class MatchFailed(ChainEvent):
    trade_id: UUID
    order_hash: Hash
    reason: str


@logged("bytes32,address", indexed=2, by=_EXCHANGES)
@dataclass(frozen=True)
class OrderCancelled(ChainEvent):
    order_hash: Hash
    owner: Address


@logged("uint256,bytes32", indexed=2, by=_EXCHANGES)
@dataclass(frozen=True)
class TokenRegistered(ChainEvent):
    token_id: int
    condition_id: Hash


@logged("address,address,uint256", indexed=2, by=_FACTORY)
@dataclass(frozen=True)
class VaultDeployed(ChainEvent):
    owner: Address
    vault: Address
    opening_balance: Micros


@logged("bytes32,address,address,address,uint256", indexed=2, by=_FACTORY)
@dataclass(frozen=True)
class Withdrawn(ChainEvent):
    digest: Hash
    owner: Address
    token: Address
    to: Address
    amount: Micros


@logged("bytes32,address", indexed=2, by=_FACTORY)
@dataclass(frozen=True)
class SetChanged(ChainEvent):
    """A split, merge or convert went through."""

    digest: Hash
    owner: Address


@logged("bytes32,bytes4", indexed=1, by=_FACTORY)
@dataclass(frozen=True)
class OperationFailed(ChainEvent):
    """A withdrawal, split, merge, convert or rebate can never go through."""

    digest: Hash
    reason: str


@logged("address,uint256,uint256,uint256", indexed=2, by=_FACTORY)
@dataclass(frozen=True)
class Redeemed(ChainEvent):
    owner: Address
    token_id: int
    shares: Micros
    payout: Micros


@logged("bytes32,address,uint256", indexed=2, by=_FACTORY)
@dataclass(frozen=True)
class RebatePaid(ChainEvent):
    id: Hash
    owner: Address
    amount: Micros


@logged("address,uint256", indexed=1, by=_FACTORY)
@dataclass(frozen=True)
class ExitAnnounced(ChainEvent):
    owner: Address
    opens_at: int


@logged("address", indexed=1, by=_FACTORY)
@dataclass(frozen=True)
class ExitCancelled(ChainEvent):
    owner: Address


@logged("address,address,address,uint256", indexed=1, by=_FACTORY)
@dataclass(frozen=True)
class TokenExited(ChainEvent):
    owner: Address
    token: Address
    to: Address
    amount: Micros


@logged("address,uint256,address,uint256", indexed=1, by=_FACTORY)
@dataclass(frozen=True)
class SharesExited(ChainEvent):
    owner: Address
    token_id: int
    to: Address
    amount: Micros


@logged("bytes32,uint256[]", indexed=1, by=("oracle",))
@dataclass(frozen=True)
class Resolved(ChainEvent):
    condition_id: Hash
    payouts: Sequence[int]


@logged("address,address,uint256", indexed=2, by=("collateral",))
@dataclass(frozen=True)
class Transfer(ChainEvent):
    sender: Address
    to: Address
    amount: Micros


@logged("address,address,address,uint256,uint256", indexed=3, by=("conditional_tokens",))
@dataclass(frozen=True)
class TransferSingle(ChainEvent):
    operator: Address
    sender: Address
    to: Address
    token_id: int
    amount: Micros


@logged("address,address,address,uint256[],uint256[]", indexed=3, by=("conditional_tokens",))
@dataclass(frozen=True)
class TransferBatch(ChainEvent):
    operator: Address
    sender: Address
    to: Address
    token_ids: Sequence[int]
    amounts: Sequence[Micros]
