# pragma version ~=0.4.3
# pragma evm-version cancun
"""
@title Vault
@notice Holds one owner's collateral and shares, behind a minimal proxy. It obeys its factory, which checks
        the owner's signature, and lets the factory's two exchanges settle the owner's orders. None of that can be changed.
"""

from ethereum.ercs import IERC20

from .modules import gnosis

COLLATERAL: public(immutable(address))
CONDITIONAL_TOKENS: public(immutable(gnosis.ConditionalTokens))

factory: public(address)
owner: public(address)


@deploy
def __init__(collateral: address, conditionalTokens: address):
    COLLATERAL = collateral
    CONDITIONAL_TOKENS = gnosis.ConditionalTokens(conditionalTokens)
    # The implementation itself is nobody's vault.
    self.factory = self


@external
def initialize(owner: address, exchanges: address[2]):
    if self.factory != empty(address):
        raw_revert(method_id("NotFactory()"))
    self.factory = msg.sender
    self.owner = owner
    self.allow(CONDITIONAL_TOKENS.address)
    for exchange: address in exchanges:
        self.allow(exchange)
        extcall CONDITIONAL_TOKENS.setApprovalForAll(exchange, True)


@external
def sendToken(token: address, to: address, amount: uint256):
    self.only_factory()
    assert extcall IERC20(token).transfer(to, amount, default_return_value=True)


@external
def sendShares(tokenId: uint256, to: address, amount: uint256):
    self.only_factory()
    extcall CONDITIONAL_TOKENS.safeTransferFrom(self, to, tokenId, amount, b"")


@external
def split(conditionId: bytes32, partition: DynArray[uint256, gnosis.MAX_SLOTS], amount: uint256):
    self.only_factory()
    extcall CONDITIONAL_TOKENS.splitPosition(COLLATERAL, empty(bytes32), conditionId, partition, amount)


@external
def merge(conditionId: bytes32, partition: DynArray[uint256, gnosis.MAX_SLOTS], amount: uint256):
    self.only_factory()
    extcall CONDITIONAL_TOKENS.mergePositions(COLLATERAL, empty(bytes32), conditionId, partition, amount)


@external
def redeem(conditionId: bytes32, indexSet: uint256):
    self.only_factory()
    extcall CONDITIONAL_TOKENS.redeemPositions(COLLATERAL, empty(bytes32), conditionId, [indexSet])


@external
@pure
def onERC1155Received(operator: address, sender: address, tokenId: uint256, amount: uint256, data: Bytes[1024]) -> bytes4:
    return 0xf23a6e61


@external
@pure
def onERC1155BatchReceived(
    operator: address,
    sender: address,
    tokenIds: DynArray[uint256, gnosis.MAX_SLOTS],
    amounts: DynArray[uint256, gnosis.MAX_SLOTS],
    data: Bytes[1024],
) -> bytes4:
    return 0xbc197c81


@internal
def allow(spender: address):
    assert extcall IERC20(COLLATERAL).approve(spender, max_value(uint256), default_return_value=True)


@internal
@view
def only_factory():
    if msg.sender != self.factory:
        raw_revert(method_id("NotFactory()"))
