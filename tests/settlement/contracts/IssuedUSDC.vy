# pragma version ~=0.4.3
# pragma evm-version cancun
"""
@notice A collateral with the faults of real ones: its issuer can freeze an account or halt it,
        and it can call out in the middle of a transfer.
"""

event Transfer:
    sender: indexed(address)
    to: indexed(address)
    amount: uint256

balanceOf: public(HashMap[address, uint256])
allowance: HashMap[address, HashMap[address, uint256]]
frozen: HashMap[address, bool]
halted: bool

hookTarget: address
hookData: Bytes[2048]
hookRuns: public(uint256)
hookSuccesses: public(uint256)


@external
def freeze(account: address, frozen: bool):
    self.frozen[account] = frozen


@external
def halt(halted: bool):
    self.halted = halted


@external
def setHook(target: address, data: Bytes[2048]):
    self.hookTarget = target
    self.hookData = data


@external
def relay(target: address, data: Bytes[2048]):
    raw_call(target, data)


@external
def mint(to: address, amount: uint256):
    self.balanceOf[to] += amount
    log Transfer(sender=empty(address), to=to, amount=amount)


@external
def approve(spender: address, amount: uint256) -> bool:
    self.allowance[msg.sender][spender] = amount
    return True


@external
def transfer(to: address, amount: uint256) -> bool:
    self.move(msg.sender, to, amount)
    return True


@external
def transferFrom(sender: address, to: address, amount: uint256) -> bool:
    self.allowance[sender][msg.sender] -= amount
    self.move(sender, to, amount)
    return True


@internal
def move(sender: address, to: address, amount: uint256):
    assert not (self.halted or self.frozen[sender] or self.frozen[to])
    self.balanceOf[sender] -= amount
    self.balanceOf[to] += amount
    log Transfer(sender=sender, to=to, amount=amount)
    if self.hookTarget != empty(address):
        self.hookRuns += 1
        if raw_call(self.hookTarget, self.hookData, revert_on_failure=False):
            self.hookSuccesses += 1
