# pragma version ~=0.4.3
"""
@notice The parts of Gnosis ConditionalTokens that our contracts call.
"""

MAX_SLOTS: constant(uint256) = 256


interface ConditionalTokens:
    def prepareCondition(oracle: address, questionId: bytes32, slots: uint256): nonpayable
    def reportPayouts(questionId: bytes32, payouts: DynArray[uint256, MAX_SLOTS]): nonpayable
    def splitPosition(collateral: address, parent: bytes32, conditionId: bytes32, partition: DynArray[uint256, MAX_SLOTS], amount: uint256): nonpayable
    def mergePositions(collateral: address, parent: bytes32, conditionId: bytes32, partition: DynArray[uint256, MAX_SLOTS], amount: uint256): nonpayable
    def redeemPositions(collateral: address, parent: bytes32, conditionId: bytes32, indexSets: DynArray[uint256, 1]): nonpayable
    def safeTransferFrom(sender: address, to: address, tokenId: uint256, amount: uint256, data: Bytes[1]): nonpayable
    def setApprovalForAll(operator: address, approved: bool): nonpayable
    def balanceOf(holder: address, tokenId: uint256) -> uint256: view
    def getOutcomeSlotCount(conditionId: bytes32) -> uint256: view
    def payoutDenominator(conditionId: bytes32) -> uint256: view
    def getCollectionId(parent: bytes32, conditionId: bytes32, indexSet: uint256) -> bytes32: view


@internal
@pure
def condition_id(oracle: address, questionId: bytes32, slots: uint256) -> bytes32:
    return keccak256(concat(convert(oracle, bytes20), questionId, convert(slots, bytes32)))


@internal
@view
def token_id(tokens: ConditionalTokens, collateral: address, conditionId: bytes32, indexSet: uint256) -> uint256:
    collection: bytes32 = staticcall tokens.getCollectionId(empty(bytes32), conditionId, indexSet)
    return convert(keccak256(concat(convert(collateral, bytes20), collection)), uint256)


@internal
@pure
def all_slots(slots: uint256) -> uint256:
    # With 256 slots the shift gives zero, and the subtraction must wrap.
    one: uint256 = 1
    return unsafe_sub(one << slots, 1)
