"""Checking what an owner signs in the EIP-712 domain of their vault."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from exchange.deployment import current_deployment
from exchange.errors import InvalidInput
from exchange.evm import (
    Hash,
    domain_separator,
    keccak,
    normalise_signature,
    recover_signer,
    to_hex,
    typed_data_digest,
    word,
)
from ledger.models import Wallet
from settlement.models import OperationKind, VaultOperation

DOMAIN_NAME, DOMAIN_VERSION = "PredictStreetVault", "1"

_DOMAIN_FIELDS = {"name": "string", "version": "string", "chainId": "uint256", "verifyingContract": "address"}
_COMMON_FIELDS = {"amount": "uint256", "salt": "uint256", "deadline": "uint256"}
_WITHDRAWAL_FIELDS = {"token": "address", "to": "address", **_COMMON_FIELDS}
_SET_CHANGE_FIELDS = {"conditionId": "bytes32", "partition": "uint256[]", **_COMMON_FIELDS}

_Value: TypeAlias = int | str | list[int]


@dataclass(frozen=True, slots=True)
class _Struct:
    name: str
    fields: Mapping[str, str]
    values: tuple[_Value, ...]

    @property
    def hash(self) -> bytes:
        members = ",".join(f"{kind} {name}" for name, kind in self.fields.items())
        words = (keccak(b"".join(map(word, v))) if isinstance(v, list) else word(v) for v in self.values)
        return keccak(keccak(f"{self.name}({members})".encode()) + b"".join(words))


def verify_operation(operation: VaultOperation, signature: str) -> tuple[Hash, str]:
    """The digest, and the signature as the contract takes it, if the operation's wallet signed its terms."""
    wallet, struct = operation.wallet, _struct_of(operation)
    separator = domain_separator(
        name=DOMAIN_NAME, version=DOMAIN_VERSION, chain_id=current_deployment().chain_id, contract=wallet.vault
    )
    digest = typed_data_digest(separator, struct.hash)
    normal, signer = normalise_signature(signature), recover_signer(digest, signature)
    if normal is None:
        problem = "userSig must be 0x and 65 bytes in hex: r, a low s, and a v of 0, 1, 27 or 28."
    elif signer != wallet.address:
        problem = f"The {operation.kind} was not signed by {wallet}. Compare what you signed with details.typedData."
    else:
        return to_hex(digest), normal
    raise InvalidInput("bad_signature", problem, {"typedData": _typed_data(wallet, struct), "recovered": signer})


def _struct_of(operation: VaultOperation) -> _Struct:
    common = operation.amount, int(operation.salt), operation.deadline
    if operation.kind == OperationKind.WITHDRAWAL:
        assert operation.destination
        token = current_deployment().collateral
        return _Struct("WithdrawERC20", _WITHDRAWAL_FIELDS, (token, operation.destination, *common))
    market = operation.market
    assert market
    return _Struct(operation.kind.capitalize(), _SET_CHANGE_FIELDS, (market.condition.hash, market.index_sets, *common))


def _typed_data(wallet: Wallet, struct: _Struct) -> dict[str, Any]:
    domain = (DOMAIN_NAME, DOMAIN_VERSION, current_deployment().chain_id, wallet.vault)
    return {
        "types": {
            name: [{"name": member, "type": kind} for member, kind in fields.items()]
            for name, fields in (("EIP712Domain", _DOMAIN_FIELDS), (struct.name, struct.fields))
        },
        "primaryType": struct.name,
        "domain": dict(zip(_DOMAIN_FIELDS, domain, strict=True)),
        # JSON numbers cannot carry 256 bits.
        "message": {
            name: list(map(str, value)) if isinstance(value, list) else str(value)
            for name, value in zip(struct.fields, struct.values, strict=True)
        },
    }
