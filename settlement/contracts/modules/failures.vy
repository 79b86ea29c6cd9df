# pragma version ~=0.4.3
"""
@notice A failed inner call is recorded for good, so it must be that call's own fault.
        These checks revert the whole transaction when it is not.
"""


@internal
@view
def refuse_if_starved(gasBefore: uint256):
    # Each frame keeps back 1/64 of its gas (EIP-150), so a call that ran out d frames down leaves
    # at most d/64. Ours go 6 deep at most, counting the proxies of a vault and of the collateral.
    if msg.gas < gasBefore // 6:
        raw_revert(method_id("ShortOfGas()"))


@internal
def refuse_if_halted(collateral: address):
    # A token that will not even move nothing is paused for everyone.
    probe: Bytes[68] = abi_encode(self, empty(uint256), method_id=method_id("transfer(address,uint256)"))
    if not raw_call(collateral, probe, revert_on_failure=False):
        raw_revert(method_id("CollateralHalted()"))
