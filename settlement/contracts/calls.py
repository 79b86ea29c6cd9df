"""Calls to the contracts, as data. Nothing here touches the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

from exchange.amounts import Bps, Micros
from exchange.evm import Address, Hash, from_hex, keccak

# The contracts' bounds on one call.
MAX_LEGS = 40
MAX_OWNERS = 100
MAX_TOKENS = 32

_SIGNATURE = "(bytes32,bytes32,uint8)"
_ORDER = "(uint256,address,address,address,uint256,uint256,uint256,uint256,uint256,uint8,uint8)"
_LEG = f"(uint128,{_ORDER},{_SIGNATURE},{_ORDER},{_SIGNATURE},uint256,uint256)"
_SET_CHANGE = "(bytes32,uint256[],uint256,uint256,uint256)"


@dataclass(frozen=True)
class Call:
    to: Address
    data: bytes


class OrderStruct(NamedTuple):
    salt: int
    maker: Address
    signer: Address
    taker: Address
    token_id: int
    maker_amount: Micros
    taker_amount: Micros
    expiration: int
    fee_rate_bps: Bps
    side: int
    signature_type: int


class Leg(NamedTuple):
    trade_id: UUID
    taker: OrderStruct
    taker_signature: str
    maker: OrderStruct
    maker_signature: str
    shares: Micros
    maker_cash: Micros


class SetChange(NamedTuple):
    """What a split, merge or convert signs. All three name the market's whole partition."""

    condition_id: Hash
    partition: Sequence[int]
    amount: Micros
    salt: int
    deadline: int


class Rebate(NamedTuple):
    id: Hash
    owner: Address
    amount: Micros


def selector(signature: str) -> bytes:
    return keccak(signature.encode())[:4]


def call(to: Address, function: str, *arguments: tuple[str, Any]) -> Call:
    """Encode a call from (ABI type, value) pairs."""
    types = [abi_type for abi_type, _ in arguments]
    # Imported here: it takes a quarter of a command's start, and most commands make no call.
    from eth_abi.abi import encode

    return Call(to, selector(f"{function}({','.join(types)})") + encode(types, [v for _, v in arguments]))


def batch_match_orders(exchange: Address, legs: Sequence[Leg]) -> Call:
    encoded = [
        (trade_id.int, taker, _parts(taker_signature), maker, _parts(maker_signature), shares, cash)
        for trade_id, taker, taker_signature, maker, maker_signature, shares, cash in legs
    ]
    return call(exchange, "batchMatchOrders", (f"{_LEG}[]", encoded))


def fail_trade(exchange: Address, trade_id: UUID) -> Call:
    return call(exchange, "failTrade", ("uint128", trade_id.int))


def register_tokens(exchange: Address, question_id: Hash, slots: int, index_sets: Sequence[int]) -> Call:
    arguments = ("bytes32", from_hex(question_id)), ("uint256", slots), ("uint256[]", index_sets)
    return call(exchange, "registerTokens", *arguments)


def deploy_vaults(factory: Address, owners: Sequence[Address]) -> Call:
    return call(factory, "deployVaults", ("address[]", owners))


def withdraw(
    factory: Address,
    owner: Address,
    *,
    token: Address,
    to: Address,
    amount: Micros,
    salt: int,
    deadline: int,
    signature: str,
) -> Call:
    addresses = [("address", address) for address in (owner, token, to)]
    numbers = [("uint256", number) for number in (amount, salt, deadline)]
    return call(factory, "withdraw", *addresses, *numbers, (_SIGNATURE, _parts(signature)))


def split(factory: Address, owner: Address, change: SetChange, signature: str) -> Call:
    return _change_set(factory, "split", owner, change, signature)


def merge(factory: Address, owner: Address, change: SetChange, signature: str) -> Call:
    return _change_set(factory, "merge", owner, change, signature)


def convert(factory: Address, owner: Address, change: SetChange, signature: str) -> Call:
    return _change_set(factory, "convertNo", owner, change, signature)


def fail_operation(factory: Address, digest: Hash) -> Call:
    return call(factory, "failOperation", ("bytes32", from_hex(digest)))


def resolve(oracle: Address, question_id: Hash, payouts: Sequence[int]) -> Call:
    return call(oracle, "resolve", ("bytes32", from_hex(question_id)), ("uint256[]", payouts))


def redeem(factory: Address, condition_id: Hash, index_set: int, owners: Sequence[Address]) -> Call:
    arguments = ("bytes32", from_hex(condition_id)), ("uint256", index_set), ("address[]", owners)
    return call(factory, "redeem", *arguments)


def pay_rebates(factory: Address, rebates: Sequence[Rebate]) -> Call:
    encoded = [(from_hex(rebate.id), rebate.owner, rebate.amount) for rebate in rebates]
    return call(factory, "payRebates", ("(bytes32,address,uint256)[]", encoded))


def mint(test_collateral: Address, to: Address, amount: Micros) -> Call:
    return call(test_collateral, "mint", ("address", to), ("uint256", amount))


def balance_of(token: Address, holder: Address) -> Call:
    return call(token, "balanceOf", ("address", holder))


def share_balances(conditional_tokens: Address, holdings: Sequence[tuple[Address, int]]) -> Call:
    holders, token_ids = zip(*holdings, strict=True)
    return call(conditional_tokens, "balanceOfBatch", ("address[]", holders), ("uint256[]", token_ids))


def _change_set(factory: Address, function: str, owner: Address, change: SetChange, signature: str) -> Call:
    encoded = (from_hex(change.condition_id), *change[1:])
    return call(factory, function, ("address", owner), (_SET_CHANGE, encoded), (_SIGNATURE, _parts(signature)))


def _parts(signature: str) -> tuple[bytes, bytes, int]:
    raw = from_hex(signature)
    return raw[:32], raw[32:64], raw[64]
