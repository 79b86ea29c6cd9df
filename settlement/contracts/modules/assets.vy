# pragma version ~=0.4.3
"""
@notice How a leg's collateral and shares move. The exchange holds nothing between legs.
"""

from ethereum.ercs import IERC20

from . import gnosis

# An order's side of a leg. `fee` comes out of what it receives.
struct Party:
    orderHash: bytes32
    vault: address
    tokenId: uint256
    cash: uint256
    fee: uint256

COLLATERAL: public(immutable(address))
CONDITIONAL_TOKENS: public(immutable(address))
FEE_VAULT: public(immutable(address))


@deploy
def __init__(collateral: address, conditionalTokens: address, feeVault: address):
    COLLATERAL = collateral
    CONDITIONAL_TOKENS = conditionalTokens
    FEE_VAULT = feeVault
    assert extcall IERC20(collateral).approve(conditionalTokens, max_value(uint256), default_return_value=True)


@external
@view
def onERC1155Received(operator: address, sender: address, tokenId: uint256, amount: uint256, data: Bytes[32]) -> bytes4:
    # Shares that anyone else sent here would be lost.
    assert operator == self
    return 0xf23a6e61


@external
@view
def onERC1155BatchReceived(operator: address, sender: address, tokenIds: DynArray[uint256, 2], amounts: DynArray[uint256, 2], data: Bytes[32]) -> bytes4:
    assert operator == self
    return 0xbc197c81


@internal
def swap(buyer: Party, seller: Party, shares: uint256):
    self.move_cash(buyer.vault, seller.vault, seller.cash - seller.fee, buyer.orderHash, seller.orderHash)
    self.move_cash(buyer.vault, FEE_VAULT, seller.fee, buyer.orderHash, empty(bytes32))
    self.move_shares(seller.vault, buyer.vault, seller.tokenId, shares - buyer.fee, seller.orderHash)
    self.move_shares(seller.vault, FEE_VAULT, seller.tokenId, buyer.fee, seller.orderHash)


@internal
def mint(taker: Party, maker: Party, shares: uint256, conditionId: bytes32, partition: DynArray[uint256, 2]):
    self.move_cash(taker.vault, self, taker.cash, taker.orderHash, empty(bytes32))
    self.move_cash(maker.vault, self, maker.cash, maker.orderHash, empty(bytes32))
    self.change_sets(method_id("splitPosition(address,bytes32,bytes32,uint256[],uint256)"), conditionId, partition, shares)
    self.move_shares(self, maker.vault, maker.tokenId, shares, maker.orderHash)
    self.move_shares(self, taker.vault, taker.tokenId, shares - taker.fee, taker.orderHash)
    self.move_shares(self, FEE_VAULT, taker.tokenId, taker.fee, empty(bytes32))


@internal
def burn(taker: Party, maker: Party, shares: uint256, conditionId: bytes32, partition: DynArray[uint256, 2]):
    self.move_shares(taker.vault, self, taker.tokenId, shares, taker.orderHash)
    self.move_shares(maker.vault, self, maker.tokenId, shares, maker.orderHash)
    self.change_sets(method_id("mergePositions(address,bytes32,bytes32,uint256[],uint256)"), conditionId, partition, shares)
    self.move_cash(self, maker.vault, maker.cash, empty(bytes32), maker.orderHash)
    self.move_cash(self, taker.vault, taker.cash - taker.fee, empty(bytes32), taker.orderHash)
    self.move_cash(self, FEE_VAULT, taker.fee, empty(bytes32), empty(bytes32))


@internal
def change_sets(selector: Bytes[4], conditionId: bytes32, partition: DynArray[uint256, 2], shares: uint256):
    # Encoded by hand: the interface would reserve, and pay for, memory for 256 slots on every leg.
    raw_call(CONDITIONAL_TOKENS, concat(selector, abi_encode(COLLATERAL, empty(bytes32), conditionId, partition, shares)))


@internal
def move_cash(sender: address, to: address, amount: uint256, sendersOrder: bytes32, recipientsOrder: bytes32):
    if amount == 0 or self.try_cash(sender, to, amount):
        return
    # The token's issuer may have frozen either vault. If the sender can pay us, it is the recipient.
    atFault: bytes32 = recipientsOrder if self.try_cash(sender, self, amount) else sendersOrder
    raw_revert(concat(method_id("TransferFailed()"), atFault))


@internal
def try_cash(sender: address, to: address, amount: uint256) -> bool:
    data: Bytes[100] = b""
    if sender == self:
        data = abi_encode(to, amount, method_id=method_id("transfer(address,uint256)"))
    else:
        data = abi_encode(sender, to, amount, method_id=method_id("transferFrom(address,address,uint256)"))
    ok: bool = False
    answer: Bytes[32] = b""
    ok, answer = raw_call(COLLATERAL, data, max_outsize=32, revert_on_failure=False)
    return ok and (len(answer) == 0 or convert(answer, bool))


@internal
def move_shares(sender: address, to: address, tokenId: uint256, amount: uint256, atFault: bytes32):
    if amount == 0:
        return
    noData: Bytes[1] = b""
    data: Bytes[228] = abi_encode(sender, to, tokenId, amount, noData, method_id=method_id("safeTransferFrom(address,address,uint256,uint256,bytes)"))
    if not raw_call(CONDITIONAL_TOKENS, data, revert_on_failure=False):
        raw_revert(concat(method_id("TransferFailed()"), atFault))
