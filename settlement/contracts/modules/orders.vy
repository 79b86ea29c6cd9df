# pragma version ~=0.4.3
"""
@notice Signed orders: what makes one valid, how much of it is used, and the terms a fill must meet.
"""

from . import proxies
from . import signing

struct Order:
    salt: uint256
    maker: address
    signer: address
    taker: address
    tokenId: uint256
    makerAmount: uint256
    takerAmount: uint256
    expiration: uint256
    feeRateBps: uint256
    side: uint8
    signatureType: uint8

event OrderCancelled:
    orderHash: indexed(bytes32)
    owner: indexed(address)

ORDER_TYPE: constant(bytes32) = keccak256("Order(uint256 salt,address maker,address signer,address taker,uint256 tokenId,uint256 makerAmount,uint256 takerAmount,uint256 expiration,uint256 feeRateBps,uint8 side,uint8 signatureType)")
BUY: constant(uint8) = 0
SELL: constant(uint8) = 1
VAULT_SIGNATURE: constant(uint8) = 1
MAX_FEE_BPS: constant(uint256) = 1000

# One word for each order: shares filled in bits 0-119, cash paid in bits 120-239, and the cancel flag.
AMOUNT_BITS: constant(uint256) = 120
MAX_AMOUNT: constant(uint256) = 2**120 - 1
CANCELLED: constant(uint256) = 2**255
usage: HashMap[bytes32, uint256]

NAME_HASH: immutable(bytes32)
FACTORY: immutable(address)
VAULT_CODE_HASH: immutable(bytes32)


@deploy
def __init__(name: String[64], factory: address, vaultImplementation: address):
    NAME_HASH = keccak256(name)
    FACTORY = factory
    VAULT_CODE_HASH = proxies.code_hash(vaultImplementation)


@external
@nonreentrant
def cancelOrder(order: Order):
    """
    @notice The signer's own cancel. It needs no operator, and works while trading is paused.
    """
    if msg.sender != order.signer:
        raw_revert(method_id("NotOwner()"))
    orderHash: bytes32 = self.hash(order)
    self.usage[orderHash] |= CANCELLED
    log OrderCancelled(orderHash=orderHash, owner=msg.sender)


@external
@view
def hashOrder(order: Order) -> bytes32:
    return self.hash(order)


@external
@view
def orderStatus(orderHash: bytes32) -> (uint256, uint256, bool):
    """
    @return The shares filled, the cash a buyer has paid, and whether the order is cancelled.
    """
    used: uint256 = self.usage[orderHash]
    return used & MAX_AMOUNT, (used >> AMOUNT_BITS) & MAX_AMOUNT, used >= CANCELLED


@internal
@view
def hash(order: Order) -> bytes32:
    return signing.digest(NAME_HASH, self, keccak256(abi_encode(ORDER_TYPE, order)))


@internal
@pure
def blame(orderHash: bytes32, reason: Bytes[4]):
    raw_revert(concat(reason, orderHash))


@internal
def fill(order: Order, signature: signing.Signature, shares: uint256, cash: uint256) -> bytes32:
    """
    @notice Uses up `shares` of the order for `cash`, or reverts naming the order.
    """
    orderHash: bytes32 = self.hash(order)
    if not signing.is_signed_by(order.signer, orderHash, signature):
        self.blame(orderHash, method_id("InvalidSignature()"))
    if order.maker != proxies.vault_of(FACTORY, VAULT_CODE_HASH, order.signer):
        self.blame(orderHash, method_id("NotSignersVault()"))
    if order.taker != empty(address) or order.side > SELL or order.signatureType != VAULT_SIGNATURE:
        self.blame(orderHash, method_id("InvalidOrder()"))
    if order.makerAmount | order.takerAmount > MAX_AMOUNT:
        self.blame(orderHash, method_id("InvalidOrder()"))
    if order.expiration != 0 and order.expiration <= block.timestamp:
        self.blame(orderHash, method_id("OrderExpired()"))
    if order.feeRateBps > MAX_FEE_BPS:
        self.blame(orderHash, method_id("FeeTooHigh()"))

    used: uint256 = self.usage[orderHash]
    if used >= CANCELLED:
        self.blame(orderHash, method_id("OrderIsCancelled()"))
    filled: uint256 = (used & MAX_AMOUNT) + shares
    paid: uint256 = used >> AMOUNT_BITS
    if order.side == BUY:
        paid += cash
        if filled > order.takerAmount:
            self.blame(orderHash, method_id("Overfill()"))
        if cash > (shares * order.makerAmount + order.takerAmount - 1) // order.takerAmount:
            self.blame(orderHash, method_id("WorsePrice()"))
        if paid > order.makerAmount:
            self.blame(orderHash, method_id("Overfill()"))
    else:
        if filled > order.makerAmount:
            self.blame(orderHash, method_id("Overfill()"))
        if cash < shares * order.takerAmount // order.makerAmount:
            self.blame(orderHash, method_id("WorsePrice()"))
    self.usage[orderHash] = filled | (paid << AMOUNT_BITS)
    return orderHash


@internal
@pure
def taker_fee(side: uint8, rateBps: uint256, shares: uint256, cash: uint256) -> uint256:
    """
    @return The fee in what the taker receives: shares for a buyer, collateral for a seller.
    """
    if side == BUY:
        return rateBps * (shares - cash) // 10_000
    return rateBps * cash * (shares - cash) // (10_000 * shares)
