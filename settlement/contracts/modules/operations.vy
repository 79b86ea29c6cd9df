# pragma version ~=0.4.3
"""
@notice Running a vault operation once. Like a trade, it ends done or failed, and is skipped ever after.
"""

from . import failures
from . import signing
from . import vaults

uses: vaults

event OperationFailed:
    digest: indexed(bytes32)
    reason: bytes4

NAME_HASH: constant(bytes32) = keccak256("PredictStreetVault")
MAX_CALL: constant(uint256) = 4 + 32 * (4 + 256)

DONE: constant(uint8) = 1
FAILED: constant(uint8) = 2
decisions: public(HashMap[bytes32, uint8])


@internal
@view
def digest_for(owner: address, structHash: bytes32) -> bytes32:
    return signing.digest(NAME_HASH, vaults.of(owner), structHash)


@internal
def admit(owner: address, digest: bytes32, deadline: uint256, signature: signing.Signature) -> bool:
    if self.decisions[digest] != 0:
        return False
    if not signing.is_signed_by(owner, digest, signature):
        self.fail(digest, method_id("InvalidSignature()", output_type=bytes4))
        return False
    if block.timestamp > deadline:
        self.fail(digest, method_id("DeadlinePassed()", output_type=bytes4))
        return False
    return True


@internal
def run(owner: address, digest: bytes32, data: Bytes[MAX_CALL]) -> bool:
    if self.attempt(vaults.of(owner), data):
        self.decisions[digest] = DONE
        return True
    self.fail(digest, method_id("TransferFailed()", output_type=bytes4))
    return False


@internal
def attempt(vault: address, data: Bytes[MAX_CALL]) -> bool:
    if not vault.is_contract:
        return False
    gasBefore: uint256 = msg.gas
    if raw_call(vault, data, revert_on_failure=False):
        return True
    failures.refuse_if_starved(gasBefore)
    failures.refuse_if_halted(vaults.COLLATERAL)
    return False


@internal
def fail(digest: bytes32, reason: bytes4):
    self.decisions[digest] = FAILED
    log OperationFailed(digest=digest, reason=reason)
