# pragma version ~=0.4.3
# pragma evm-version cancun
"""
@title Oracle
@notice Every condition's id includes this address, so it stays while the key behind it may change.
        Its operator is the resolver: users trust that key to report the true result.
"""

from .modules import gnosis
from .modules import roles

initializes: roles
exports: roles.__interface__

event Resolved:
    conditionId: indexed(bytes32)
    payouts: DynArray[uint256, gnosis.MAX_SLOTS]

CONDITIONAL_TOKENS: public(immutable(gnosis.ConditionalTokens))


@deploy
def __init__(admin: address, resolver: address, conditionalTokens: address):
    roles.__init__(admin, resolver)
    CONDITIONAL_TOKENS = gnosis.ConditionalTokens(conditionalTokens)


@external
def resolve(questionId: bytes32, payouts: DynArray[uint256, gnosis.MAX_SLOTS]):
    """
    @notice Reports a result, preparing the condition if it never opened. The first report stands; a later one is skipped.
    """
    roles.only_operator_unpaused()
    conditionId: bytes32 = gnosis.condition_id(self, questionId, len(payouts))
    if staticcall CONDITIONAL_TOKENS.payoutDenominator(conditionId) != 0:
        return
    if staticcall CONDITIONAL_TOKENS.getOutcomeSlotCount(conditionId) == 0:
        extcall CONDITIONAL_TOKENS.prepareCondition(self, questionId, len(payouts))
    extcall CONDITIONAL_TOKENS.reportPayouts(questionId, payouts)
    log Resolved(conditionId=conditionId, payouts=payouts)
