"""Checking what an owner signs in the EIP-712 domain of their vault."""

from collections.abc import Mapping
from typing import NamedTuple

from exchange.deployment import current_deployment
from exchange.errors import InvalidInput
from exchange.evm import (
    Domain,
    Hash,
    Member,
    domain_separator,
    hash_struct,
    normalise_signature,
    recover_signer,
    struct_type,
    to_hex,
    typed_data,
    typed_data_digest,
)
from settlement.models import OperationKind, VaultOperation

DOMAIN_NAME, DOMAIN_VERSION = "PredictStreetVault", "1"

_COMMON_FIELDS = {"amount": "uint256", "salt": "uint256", "deadline": "uint256"}
_WITHDRAWAL_FIELDS = {"token": "address", "to": "address", **_COMMON_FIELDS}
_SET_CHANGE_FIELDS = {"conditionId": "bytes32", "partition": "uint256[]", **_COMMON_FIELDS}


class _Struct(NamedTuple):
    name: str
    fields: Mapping[str, str]
    values: tuple[Member, ...]


def verify_operation(operation: VaultOperation, signature: str) -> tuple[Hash, str]:
    """The digest, and the signature as the contract takes it, if the operation's wallet signed its terms."""
    wallet, struct = operation.wallet, _struct_of(operation)
    domain = Domain(DOMAIN_NAME, DOMAIN_VERSION, current_deployment().chain_id, wallet.vault)
    struct_hash = hash_struct(struct_type(struct.name, struct.fields), struct.values)
    digest = typed_data_digest(domain_separator(domain), struct_hash)
    normal, signer = normalise_signature(signature), recover_signer(digest, signature)
    if normal is None:
        problem = "userSig must be 0x and 65 bytes in hex: r, a low s, and a v of 0, 1, 27 or 28."
    elif signer != wallet.address:
        problem = f"The {operation.kind} was not signed by {wallet}. Compare what you signed with details.typedData."
    else:
        return to_hex(digest), normal
    raise InvalidInput("bad_signature", problem, {"typedData": typed_data(domain, *struct), "recovered": signer})


def _struct_of(operation: VaultOperation) -> _Struct:
    common = operation.amount, int(operation.salt), operation.deadline
    if operation.kind == OperationKind.WITHDRAWAL:
        assert operation.destination
        token = current_deployment().collateral
        return _Struct("WithdrawERC20", _WITHDRAWAL_FIELDS, (token, operation.destination, *common))
    market = operation.market
    assert market
    return _Struct(operation.kind.capitalize(), _SET_CHANGE_FIELDS, (market.condition.hash, market.index_sets, *common))
