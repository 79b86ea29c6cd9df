"""Addresses, hashes and signatures as the EVM has them. As text they are always lower-case, with `0x`."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

from coincurve import PublicKey
from eth_hash.main import Keccak256

from exchange.errors import InvalidInput, quoted

Address: TypeAlias = str
Hash: TypeAlias = str
# The value of a struct's member.
Member: TypeAlias = int | Address | Hash | list[int]

ZERO_ADDRESS: Address = "0x" + "00" * 20
MAX_UINT256 = 2**256 - 1

# pysha3 is ten times quicker, but is built only for Linux.
keccak = Keccak256(import_module(f"eth_hash.backends.{'pysha3' if find_spec('sha3') else 'pycryptodome'}").backend)

_ADDRESS = re.compile(r"0x[0-9a-f]{40}")
_SIGNATURE = re.compile(r"0x[0-9a-f]{130}")
_CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
_DOMAIN_MEMBERS = {"name": "string", "version": "string", "chainId": "uint256", "verifyingContract": "address"}


class Domain(NamedTuple):
    """What an EIP-712 signature is bound to."""

    name: str
    version: str
    chain_id: int
    contract: Address


def parse_address(value: object, name: str) -> Address:
    text = value.strip().lower() if isinstance(value, str) else ""
    if not _ADDRESS.fullmatch(text):
        raise InvalidInput(
            "validation_failed", f"{name} must be 0x and 40 hex digits, not {quoted(value)}.", {"field": name}
        )
    return text


def to_hex(data: bytes) -> str:
    return "0x" + data.hex()


def from_hex(text: str) -> bytes:
    return bytes.fromhex(text[2:])


def word(value: int | Address | Hash) -> bytes:
    """One ABI-encoded value."""
    return (value if isinstance(value, int) else int(value, 16)).to_bytes(32, "big")


def struct_type(name: str, members: Mapping[str, str]) -> bytes:
    """The EIP-712 type hash of a struct, given each member's type by its name."""
    return keccak(f"{name}({','.join(f'{kind} {member}' for member, kind in members.items())})".encode())


def hash_struct(type_hash: bytes, values: Iterable[Member]) -> bytes:
    words = (keccak(b"".join(map(word, value))) if isinstance(value, list) else word(value) for value in values)
    return keccak(type_hash + b"".join(words))


@lru_cache(maxsize=64)
def domain_separator(domain: Domain) -> bytes:
    texts = (to_hex(keccak(text.encode())) for text in (domain.name, domain.version))
    return hash_struct(struct_type("EIP712Domain", _DOMAIN_MEMBERS), (*texts, domain.chain_id, domain.contract))


def typed_data_digest(separator: bytes, struct_hash: bytes) -> bytes:
    """What an EIP-712 signature signs."""
    return keccak(b"\x19\x01" + separator + struct_hash)


def typed_data(domain: Domain, name: str, members: Mapping[str, str], values: Iterable[Member]) -> dict[str, Any]:
    """A struct as `eth_signTypedData_v4` takes it, so that a caller can see what it should have signed."""
    return {
        "types": {
            struct: [{"name": member, "type": kind} for member, kind in kinds.items()]
            for struct, kinds in (("EIP712Domain", _DOMAIN_MEMBERS), (name, members))
        },
        "primaryType": name,
        "domain": dict(zip(_DOMAIN_MEMBERS, domain, strict=True)),
        "message": {
            member: _as_json(kind, value) for (member, kind), value in zip(members.items(), values, strict=True)
        },
    }


def _as_json(kind: str, value: Member) -> object:
    """JSON numbers cannot carry 256 bits."""
    if isinstance(value, list):
        return [str(number) for number in value]
    return str(value) if kind == "uint256" else value


def normalise_signature(signature: str) -> str | None:
    """The form that the contracts take, with a `v` of 27 or 28. None if it is malformed or has a high `s`."""
    text = signature.strip().lower()
    if not _SIGNATURE.fullmatch(text):
        return None
    s, v = int(text[66:130], 16), int(text[130:], 16)
    if s > _CURVE_ORDER // 2 or v not in (0, 1, 27, 28):
        return None
    return f"{text[:130]}{v % 27 + 27:x}"


def recover_signer(digest: bytes, signature: str) -> Address | None:
    """Who signed `digest`, or None if the signature is not one that the contracts would accept."""
    normal = normalise_signature(signature)
    if normal is None:
        return None
    raw = from_hex(normal)
    try:
        key = PublicKey.from_signature_and_message(raw[:64] + bytes([raw[64] - 27]), digest, hasher=None)
    except ValueError:
        return None
    return to_hex(keccak(key.format(compressed=False)[1:])[-20:])
