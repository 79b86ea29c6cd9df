# pragma version ~=0.4.3
# pragma evm-version cancun
"""
@title CTFExchange
@notice Settles trades between vaults, on terms that both owners signed. Each trade id is decided once.
"""

from .modules import assets
from .modules import failures
from .modules import gnosis
from .modules import orders
from .modules import proxies
from .modules import registry
from .modules import roles
from .modules import signing

initializes: assets
initializes: orders
initializes: registry
initializes: roles
exports: (assets.__interface__, orders.__interface__, registry.__interface__, roles.__interface__)

struct Leg:
    tradeId: uint128
    taker: orders.Order
    takerSignature: signing.Signature
    maker: orders.Order
    makerSignature: signing.Signature
    shares: uint256
    makerCash: uint256

event OrderFilled:
    tradeId: indexed(uint128)
    orderHash: indexed(bytes32)
    isTaker: bool
    shares: uint256
    cash: uint256
    fee: uint256

event MatchFailed:
    tradeId: indexed(uint128)
    orderHash: indexed(bytes32)
    reason: bytes4

MAX_LEGS: constant(uint256) = 40
SETTLE_LEG: constant(Bytes[4]) = method_id("settleLeg((uint128,(uint256,address,address,address,uint256,uint256,uint256,uint256,uint256,uint8,uint8),(bytes32,bytes32,uint8),(uint256,address,address,address,uint256,uint256,uint256,uint256,uint256,uint8,uint8),(bytes32,bytes32,uint8),uint256,uint256))")

SETTLED: constant(uint8) = 1
FAILED: constant(uint8) = 2
decisions: public(HashMap[uint128, uint8])

ORACLE: public(immutable(address))


@deploy
def __init__(
    name: String[64],
    admin: address,
    operator: address,
    collateral: address,
    conditionalTokens: address,
    oracle: address,
    factory: address,
    vaultImplementation: address,
    house: address,
):
    roles.__init__(admin, operator)
    orders.__init__(name, factory, vaultImplementation)
    assets.__init__(collateral, conditionalTokens, proxies.vault_of(factory, proxies.code_hash(vaultImplementation), house))
    ORACLE = oracle


@external
@nonreentrant
def registerTokens(questionId: bytes32, slots: uint256, indexSets: DynArray[uint256, registry.MAX_TOKENS]):
    """
    @notice Prepares the condition if need be, and lets these positions in it trade.
    """
    roles.only_operator()
    registry.register(gnosis.ConditionalTokens(assets.CONDITIONAL_TOKENS), assets.COLLATERAL, ORACLE, questionId, slots, indexSets)


@external
@nonreentrant
def batchMatchOrders(legs: DynArray[Leg, MAX_LEGS]):
    """
    @notice Settles or fails each leg by itself, skipping those already decided.
    """
    roles.only_operator_unpaused()
    for leg: Leg in legs:
        if self.decisions[leg.tradeId] != 0:
            continue
        gasBefore: uint256 = msg.gas
        ok: bool = False
        error: Bytes[37] = b""
        ok, error = raw_call(self, abi_encode(leg, method_id=SETTLE_LEG), max_outsize=37, revert_on_failure=False)
        if ok:
            self.decisions[leg.tradeId] = SETTLED
            continue
        failures.refuse_if_starved(gasBefore)
        reason: bytes4 = empty(bytes4)
        atFault: bytes32 = empty(bytes32)
        if len(error) >= 4:
            reason = convert(slice(error, 0, 4), bytes4)
        if len(error) == 36:
            atFault = extract32(error, 4)
        if reason == method_id("TransferFailed()", output_type=bytes4):
            failures.refuse_if_halted(assets.COLLATERAL)
        self.fail(leg.tradeId, atFault, reason)


@external
@nonreentrant
def failTrade(tradeId: uint128):
    """
    @notice Abandons a trade: once this is mined, no batch still on its way can settle it.
    """
    roles.only_operator()
    if self.decisions[tradeId] == 0:
        self.fail(tradeId, empty(bytes32), method_id("Abandoned()", output_type=bytes4))


@external
def settleLeg(leg: Leg):
    """
    @notice External only so that a leg can revert alone. A revert carries the error's selector,
            then the hash of the order at fault if there is one.
    """
    if msg.sender != self:
        raw_revert(method_id("NotOperator()"))
    if leg.shares == 0 or leg.makerCash > leg.shares:
        raw_revert(method_id("InvalidAmounts()"))

    isSwap: bool = leg.taker.side != leg.maker.side
    takerCash: uint256 = leg.makerCash if isSwap else leg.shares - leg.makerCash
    maker: assets.Party = assets.Party(
        orderHash=orders.fill(leg.maker, leg.makerSignature, leg.shares, leg.makerCash),
        vault=leg.maker.maker,
        tokenId=leg.maker.tokenId,
        cash=leg.makerCash,
        fee=0,
    )
    taker: assets.Party = assets.Party(
        orderHash=orders.fill(leg.taker, leg.takerSignature, leg.shares, takerCash),
        vault=leg.taker.maker,
        tokenId=leg.taker.tokenId,
        cash=takerCash,
        fee=0,
    )
    taker.fee = orders.taker_fee(leg.taker.side, leg.taker.feeRateBps, leg.shares, takerCash)

    if isSwap:
        if taker.tokenId != maker.tokenId:
            raw_revert(method_id("WrongToken()"))
        registry.require_listed(taker.tokenId)
        if leg.taker.side == orders.BUY:
            assets.swap(taker, maker, leg.shares)
        else:
            assets.swap(maker, taker, leg.shares)
    else:
        pair: registry.Listing = registry.full_set(taker.tokenId, maker.tokenId)
        if leg.taker.side == orders.BUY:
            assets.mint(taker, maker, leg.shares, pair.conditionId, [pair.indexSet, pair.otherSlots])
        else:
            assets.burn(taker, maker, leg.shares, pair.conditionId, [pair.indexSet, pair.otherSlots])

    log OrderFilled(tradeId=leg.tradeId, orderHash=maker.orderHash, isTaker=False, shares=leg.shares, cash=maker.cash, fee=0)
    log OrderFilled(tradeId=leg.tradeId, orderHash=taker.orderHash, isTaker=True, shares=leg.shares, cash=taker.cash, fee=taker.fee)


@internal
def fail(tradeId: uint128, orderHash: bytes32, reason: bytes4):
    self.decisions[tradeId] = FAILED
    log MatchFailed(tradeId=tradeId, orderHash=orderHash, reason=reason)
