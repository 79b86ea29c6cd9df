# pragma version ~=0.4.3
"""
@notice Finding and deploying vaults.
"""

from ethereum.ercs import IERC20

from . import gnosis
from . import proxies

interface Vault:
    def initialize(owner: address, exchanges: address[2]): nonpayable
    def sendToken(token: address, to: address, amount: uint256): nonpayable
    def sendShares(tokenId: uint256, to: address, amount: uint256): nonpayable
    def COLLATERAL() -> address: view
    def CONDITIONAL_TOKENS() -> address: view

# `openingBalance` is all the collateral that was sent to the address before it had code.
event VaultDeployed:
    owner: indexed(address)
    vault: indexed(address)
    openingBalance: uint256

MAX_OWNERS: constant(uint256) = 100

IMPLEMENTATION: public(immutable(address))
COLLATERAL: public(immutable(address))
CONDITIONAL_TOKENS: public(immutable(gnosis.ConditionalTokens))
CODE_HASH: immutable(bytes32)
DEPLOYER: immutable(address)

exchanges: public(address[2])


@deploy
def __init__(implementation: address):
    IMPLEMENTATION = implementation
    COLLATERAL = staticcall Vault(implementation).COLLATERAL()
    CONDITIONAL_TOKENS = gnosis.ConditionalTokens(staticcall Vault(implementation).CONDITIONAL_TOKENS())
    CODE_HASH = proxies.code_hash(implementation)
    DEPLOYER = msg.sender


@external
def bindExchanges(exchanges: address[2]):
    """
    @notice Names, once and before any vault exists, the two contracts that may settle trades.
    """
    if msg.sender != DEPLOYER or self.exchanges[0] != empty(address):
        raw_revert(method_id("NotAdmin()"))
    self.exchanges = exchanges


@external
@nonreentrant
def deployVaults(owners: DynArray[address, MAX_OWNERS]):
    """
    @notice Open to anyone. A vault that exists is skipped.
    """
    assert self.exchanges[0] != empty(address)
    for owner: address in owners:
        if self.of(owner).is_contract:
            continue
        vault: address = create_minimal_proxy_to(IMPLEMENTATION, salt=convert(owner, bytes32))
        extcall Vault(vault).initialize(owner, self.exchanges)
        log VaultDeployed(owner=owner, vault=vault, openingBalance=staticcall IERC20(COLLATERAL).balanceOf(vault))


@external
@view
def vaultOf(owner: address) -> address:
    return self.of(owner)


@internal
@view
def of(owner: address) -> address:
    return proxies.vault_of(self, CODE_HASH, owner)
