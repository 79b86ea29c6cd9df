# pragma version ~=0.4.3
"""
@notice The outcome tokens that may trade. Their ids are derived here, so the operator cannot
        pass off one token as another's complement.
"""

from . import gnosis

struct Listing:
    conditionId: bytes32
    indexSet: uint256
    otherSlots: uint256

event TokenRegistered:
    tokenId: indexed(uint256)
    conditionId: indexed(bytes32)

MAX_TOKENS: constant(uint256) = 32

listings: public(HashMap[uint256, Listing])


@internal
def register(
    tokens: gnosis.ConditionalTokens,
    collateral: address,
    oracle: address,
    questionId: bytes32,
    slots: uint256,
    indexSets: DynArray[uint256, MAX_TOKENS],
):
    conditionId: bytes32 = gnosis.condition_id(oracle, questionId, slots)
    # Anyone may prepare a condition, so it may be there already.
    if staticcall tokens.getOutcomeSlotCount(conditionId) == 0:
        extcall tokens.prepareCondition(oracle, questionId, slots)
    everySlot: uint256 = gnosis.all_slots(slots)
    for indexSet: uint256 in indexSets:
        if indexSet == 0 or indexSet >= everySlot:
            raw_revert(method_id("InvalidPartition()"))
        tokenId: uint256 = gnosis.token_id(tokens, collateral, conditionId, indexSet)
        self.listings[tokenId] = Listing(conditionId=conditionId, indexSet=indexSet, otherSlots=everySlot ^ indexSet)
        log TokenRegistered(tokenId=tokenId, conditionId=conditionId)


@internal
@view
def require_listed(tokenId: uint256):
    if self.listings[tokenId].indexSet == 0:
        raw_revert(method_id("WrongToken()"))


@internal
@view
def full_set(tokenId: uint256, otherId: uint256) -> Listing:
    """
    @return The first token's listing, provided that the two tokens together are worth one unit of collateral.
    """
    listing: Listing = self.listings[tokenId]
    if (
        listing.indexSet == 0
        or self.listings[otherId].conditionId != listing.conditionId
        or self.listings[otherId].indexSet != listing.otherSlots
    ):
        raw_revert(method_id("WrongToken()"))
    return listing
