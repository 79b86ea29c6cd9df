# pragma version ~=0.4.3
"""
@notice The way out that needs no operator and that no pause stops. The notice gives trades
        already matched the time to settle.
"""

from ethereum.ercs import IERC20

from . import vaults

uses: vaults

event ExitAnnounced:
    owner: indexed(address)
    opensAt: uint256

event ExitCancelled:
    owner: indexed(address)

event TokenExited:
    owner: indexed(address)
    token: address
    to: address
    amount: uint256

event SharesExited:
    owner: indexed(address)
    tokenId: uint256
    to: address
    amount: uint256

NOTICE: public(constant(uint256)) = 7 * 24 * 60 * 60

exitOpensAt: public(HashMap[address, uint256])


@external
@nonreentrant
def announceExit():
    if self.exitOpensAt[msg.sender] == 0:
        self.exitOpensAt[msg.sender] = block.timestamp + NOTICE
        log ExitAnnounced(owner=msg.sender, opensAt=block.timestamp + NOTICE)


@external
@nonreentrant
def cancelExit():
    if self.exitOpensAt[msg.sender] != 0:
        self.exitOpensAt[msg.sender] = 0
        log ExitCancelled(owner=msg.sender)


@external
@nonreentrant
def exitToken(token: address, to: address):
    """
    @notice Sends the caller's whole balance of the collateral, or of any other ERC-20 token.
    """
    vault: address = self.open_vault()
    amount: uint256 = staticcall IERC20(token).balanceOf(vault)
    log TokenExited(owner=msg.sender, token=token, to=to, amount=amount)
    extcall vaults.Vault(vault).sendToken(token, to, amount)


@external
@nonreentrant
def exitShares(tokenId: uint256, to: address):
    """
    @notice Sends all the caller's shares of one outcome.
    """
    vault: address = self.open_vault()
    amount: uint256 = staticcall vaults.CONDITIONAL_TOKENS.balanceOf(vault, tokenId)
    # Logged first: the recipient's hook may pass the shares on, and the logs must keep that order.
    log SharesExited(owner=msg.sender, tokenId=tokenId, to=to, amount=amount)
    extcall vaults.Vault(vault).sendShares(tokenId, to, amount)


@internal
@view
def open_vault() -> address:
    opensAt: uint256 = self.exitOpensAt[msg.sender]
    if opensAt == 0 or block.timestamp < opensAt:
        raw_revert(method_id("NoticeNotServed()"))
    return vaults.of(msg.sender)
