# pragma version ~=0.4.3
"""
@notice The operator, who sends the day's transactions, and the admin, who can stop or replace it.
        Neither role can move a user's funds without that user's signature.
"""

event OperatorChanged:
    operator: indexed(address)

event AdminChanged:
    admin: indexed(address)

event PauseChanged:
    paused: bool

admin: public(address)
nextAdmin: public(address)
operator: public(address)
paused: public(bool)


@deploy
def __init__(admin: address, operator: address):
    self.admin = admin
    self.operator = operator


@external
def setOperator(operator: address):
    self.only_admin()
    self.operator = operator
    log OperatorChanged(operator=operator)


@external
def setPaused(paused: bool):
    self.only_admin()
    self.paused = paused
    log PauseChanged(paused=paused)


@external
def proposeAdmin(admin: address):
    """
    @notice The role passes only when the new key accepts it, so a typing error cannot lose it.
    """
    self.only_admin()
    self.nextAdmin = admin


@external
def acceptAdmin():
    if msg.sender != self.nextAdmin:
        raw_revert(method_id("NotAdmin()"))
    self.admin = msg.sender
    self.nextAdmin = empty(address)
    log AdminChanged(admin=msg.sender)


@internal
@view
def only_admin():
    if msg.sender != self.admin:
        raw_revert(method_id("NotAdmin()"))


@internal
@view
def only_operator():
    if msg.sender != self.operator:
        raw_revert(method_id("NotOperator()"))


@internal
@view
def only_operator_unpaused():
    self.only_operator()
    if self.paused:
        raw_revert(method_id("Paused()"))
