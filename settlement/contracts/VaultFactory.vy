# pragma version ~=0.4.3
# pragma evm-version cancun
"""
@title VaultFactory
@notice Deploys vaults, and is the one door to them for everything but trades, so that one address logs it all.
        What an owner signs is in the EIP-712 domain of that owner's vault.
"""

from ethereum.ercs import IERC20

from .modules import exits
from .modules import gnosis
from .modules import operations
from .modules import roles
from .modules import signing
from .modules import vaults

initializes: roles
initializes: vaults
initializes: exits[vaults := vaults]
initializes: operations[vaults := vaults]
exports: (exits.__interface__, operations.__interface__, roles.__interface__, vaults.__interface__)

struct SetChange:
    conditionId: bytes32
    partition: DynArray[uint256, gnosis.MAX_SLOTS]
    amount: uint256
    salt: uint256
    deadline: uint256

struct Rebate:
    id: bytes32
    owner: address
    amount: uint256

event Withdrawn:
    digest: indexed(bytes32)
    owner: indexed(address)
    token: address
    to: address
    amount: uint256

# A split, merge or convert: the digest says which, and of what.
event SetChanged:
    digest: indexed(bytes32)
    owner: indexed(address)

event Redeemed:
    owner: indexed(address)
    tokenId: indexed(uint256)
    shares: uint256
    payout: uint256

event RebatePaid:
    id: indexed(bytes32)
    owner: indexed(address)
    amount: uint256

WITHDRAW_TYPE: constant(bytes32) = keccak256("WithdrawERC20(address token,address to,uint256 amount,uint256 salt,uint256 deadline)")
SPLIT_TYPE: constant(bytes32) = keccak256("Split(bytes32 conditionId,uint256[] partition,uint256 amount,uint256 salt,uint256 deadline)")
MERGE_TYPE: constant(bytes32) = keccak256("Merge(bytes32 conditionId,uint256[] partition,uint256 amount,uint256 salt,uint256 deadline)")
CONVERT_TYPE: constant(bytes32) = keccak256("Convert(bytes32 conditionId,uint256[] partition,uint256 amount,uint256 salt,uint256 deadline)")

SEND_TOKEN: constant(Bytes[4]) = method_id("sendToken(address,address,uint256)")
SPLIT: constant(Bytes[4]) = method_id("split(bytes32,uint256[],uint256)")
MERGE: constant(Bytes[4]) = method_id("merge(bytes32,uint256[],uint256)")
REDEEM: constant(Bytes[4]) = method_id("redeem(bytes32,uint256)")

HOUSE: public(immutable(address))


@deploy
def __init__(admin: address, operator: address, implementation: address, house: address):
    roles.__init__(admin, operator)
    vaults.__init__(implementation)
    HOUSE = house


@external
@nonreentrant
def withdraw(owner: address, token: address, to: address, amount: uint256, salt: uint256, deadline: uint256, signature: signing.Signature):
    roles.only_operator_unpaused()
    digest: bytes32 = operations.digest_for(owner, keccak256(abi_encode(WITHDRAW_TYPE, token, to, amount, salt, deadline)))
    if not operations.admit(owner, digest, deadline, signature):
        return
    if operations.run(owner, digest, abi_encode(token, to, amount, method_id=SEND_TOKEN)):
        log Withdrawn(digest=digest, owner=owner, token=token, to=to, amount=amount)


@external
@nonreentrant
def split(owner: address, change: SetChange, signature: signing.Signature):
    """
    @notice Turns collateral into that many shares of every part of the partition.
    """
    digest: bytes32 = self.admit_change(SPLIT_TYPE, owner, change, signature)
    if digest != empty(bytes32):
        self.run_change(owner, digest, abi_encode(change.conditionId, change.partition, change.amount, method_id=SPLIT))


@external
@nonreentrant
def merge(owner: address, change: SetChange, signature: signing.Signature):
    """
    @notice Turns shares of every part of the partition back into collateral.
    """
    digest: bytes32 = self.admit_change(MERGE_TYPE, owner, change, signature)
    if digest != empty(bytes32):
        self.run_change(owner, digest, abi_encode(change.conditionId, change.partition, change.amount, method_id=MERGE))


@external
@nonreentrant
def convertNo(owner: address, change: SetChange, signature: signing.Signature):
    """
    @notice Turns NO shares of the market [YES, NO] into that many shares of each slot that NO covers.
    """
    digest: bytes32 = self.admit_change(CONVERT_TYPE, owner, change, signature)
    if digest == empty(bytes32):
        return
    if len(change.partition) != 2:
        operations.fail(digest, method_id("InvalidPartition()", output_type=bytes4))
        return
    slots: DynArray[uint256, gnosis.MAX_SLOTS] = []
    for slot: uint256 in range(gnosis.MAX_SLOTS):
        if change.partition[1] >> slot == 0:
            break
        if change.partition[1] & (1 << slot) != 0:
            slots.append(1 << slot)
    self.run_change(owner, digest, abi_encode(change.conditionId, slots, change.amount, method_id=SPLIT))


@external
@nonreentrant
def failOperation(digest: bytes32):
    """
    @notice Abandons an operation or a rebate that is not decided yet.
    """
    roles.only_operator()
    if operations.decisions[digest] == 0:
        operations.fail(digest, method_id("Abandoned()", output_type=bytes4))


@external
@nonreentrant
def redeem(conditionId: bytes32, indexSet: uint256, owners: DynArray[address, vaults.MAX_OWNERS]):
    """
    @notice Cashes each vault's whole position in a resolved outcome. The proceeds stay in the vault.
            One that holds nothing, or that the collateral's issuer has frozen, is skipped.
    """
    roles.only_operator_unpaused()
    if staticcall vaults.CONDITIONAL_TOKENS.payoutDenominator(conditionId) == 0:
        raw_revert(method_id("NotResolved()"))
    tokenId: uint256 = gnosis.token_id(vaults.CONDITIONAL_TOKENS, vaults.COLLATERAL, conditionId, indexSet)
    for owner: address in owners:
        vault: address = vaults.of(owner)
        shares: uint256 = staticcall vaults.CONDITIONAL_TOKENS.balanceOf(vault, tokenId)
        if shares == 0:
            continue
        before: uint256 = staticcall IERC20(vaults.COLLATERAL).balanceOf(vault)
        if operations.attempt(vault, abi_encode(conditionId, indexSet, method_id=REDEEM)):
            payout: uint256 = staticcall IERC20(vaults.COLLATERAL).balanceOf(vault) - before
            log Redeemed(owner=owner, tokenId=tokenId, shares=shares, payout=payout)


@external
@nonreentrant
def payRebates(rebates: DynArray[Rebate, vaults.MAX_OWNERS]):
    """
    @notice Pays makers from the house's vault, the only one that the operator can spend unsigned. Each id is decided once.
    """
    roles.only_operator_unpaused()
    for rebate: Rebate in rebates:
        if operations.decisions[rebate.id] != 0:
            continue
        vault: address = vaults.of(rebate.owner)
        if not vault.is_contract:
            operations.fail(rebate.id, method_id("TransferFailed()", output_type=bytes4))
        elif operations.run(HOUSE, rebate.id, abi_encode(vaults.COLLATERAL, vault, rebate.amount, method_id=SEND_TOKEN)):
            log RebatePaid(id=rebate.id, owner=rebate.owner, amount=rebate.amount)


@internal
def admit_change(typeHash: bytes32, owner: address, change: SetChange, signature: signing.Signature) -> bytes32:
    """
    @return The change's digest if it may run, else zero.
    """
    roles.only_operator_unpaused()
    # EIP-712 hashes an array's elements without the length word that leads its encoding.
    elements: bytes32 = keccak256(slice(abi_encode(change.partition, ensure_tuple=False), 32, 32 * len(change.partition)))
    digest: bytes32 = operations.digest_for(
        owner, keccak256(abi_encode(typeHash, change.conditionId, elements, change.amount, change.salt, change.deadline))
    )
    if not operations.admit(owner, digest, change.deadline, signature):
        return empty(bytes32)
    covered: uint256 = 0
    for indexSet: uint256 in change.partition:
        covered ^= indexSet
    if covered != gnosis.all_slots(staticcall vaults.CONDITIONAL_TOKENS.getOutcomeSlotCount(change.conditionId)):
        operations.fail(digest, method_id("InvalidPartition()", output_type=bytes4))
        return empty(bytes32)
    return digest


@internal
def run_change(owner: address, digest: bytes32, data: Bytes[operations.MAX_CALL]):
    if operations.run(owner, digest, data):
        log SetChanged(digest=digest, owner=owner)
