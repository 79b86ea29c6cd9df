"""Vault, VaultFactory and Oracle by themselves: what they do, and every guard refusing."""

import pytest
from eth_hash.auto import keccak

from exchange.evm import to_hex
from settlement.contracts import calls
from settlement.contracts.events import (
    ZERO_HASH,
    OperationFailed,
    RebatePaid,
    Redeemed,
    Resolved,
    SetChanged,
    Withdrawn,
)
from settlement.contracts.reasons import name_of
from tests.support.chain import ADMIN, OPERATOR, key_named
from tests.support.chain_owners import ChainCondition, Owner, U

STRANGER = key_named("stranger")
WEEK = 7 * 24 * 60 * 60


@pytest.fixture
def alice(contracts):
    return Owner(contracts, "alice")


def failure(contracts, operation):
    (event,) = contracts.send(OPERATOR, operation[1])
    assert isinstance(event, OperationFailed)
    return name_of(event.reason)


def test_anyone_deploys_a_vault_once_and_its_log_says_what_was_waiting(contracts):
    owner = key_named("late").address
    vault = contracts.vault_of(owner)
    contracts.mint(vault, 7 * U)
    deploy = calls.deploy_vaults(contracts.deployment.vault_factory, [owner, owner])
    (event,) = contracts.send(STRANGER, deploy)
    assert (event.owner, event.vault, event.opening_balance) == (owner, vault, 7 * U)
    assert contracts.send(STRANGER, deploy) == []


def test_a_vault_obeys_nobody_but_its_factory(contracts, alice):
    for function, *arguments in [
        ("initialize", STRANGER.address, [STRANGER.address] * 2),
        ("sendToken", contracts.deployment.collateral, STRANGER.address, 1),
        ("sendShares", 1, STRANGER.address, 0),
        ("split", ZERO_HASH, [1, 2], 1),
        ("merge", ZERO_HASH, [1, 2], 1),
        ("redeem", ZERO_HASH, 1),
    ]:
        for vault in (alice.vault, contracts.deployment.vault_implementation):
            call = contracts.call("vault_implementation", function, *arguments, at=vault)
            assert {contracts.refusal(key, call) for key in (alice.key, OPERATOR, ADMIN)} == {"NotFactory"}


def test_the_exchanges_that_may_spend_from_vaults_never_change(contracts):
    rebind = contracts.call("vault_factory", "bindExchanges", [STRANGER.address] * 2)
    assert {contracts.refusal(key, rebind) for key in (OPERATOR, ADMIN, STRANGER)} == {"NotAdmin"}


def test_a_signed_withdrawal_pays_once(contracts, alice):
    digest, call = alice.withdrawal(STRANGER.address, 40 * U)
    (event,) = contracts.send(OPERATOR, call)
    assert (type(event), event.digest, event.to, event.amount) == (
        Withdrawn,
        digest,
        STRANGER.address,
        40 * U,
    )
    assert contracts.send(OPERATOR, call) == []
    assert (alice.cash, contracts.cash(STRANGER.address)) == (960 * U, 40 * U)


def test_a_withdrawal_that_is_forged_late_or_too_large_fails(contracts, alice):
    to, bob = STRANGER.address, Owner(contracts, "bob")
    assert failure(contracts, alice.withdrawal(to, U, signed_by=OPERATOR)) == "InvalidSignature"
    assert failure(contracts, alice.withdrawal(to, U, vault=bob.vault)) == "InvalidSignature"
    assert failure(contracts, alice.withdrawal(to, U, deadline=contracts.now() - 1)) == "DeadlinePassed"
    assert failure(contracts, alice.withdrawal(to, 1000 * U + 1)) == "TransferFailed"
    assert alice.cash == 1000 * U


def test_a_failed_or_abandoned_withdrawal_stays_failed(contracts, alice):
    too_large = alice.withdrawal(STRANGER.address, 2000 * U)
    digest, abandoned = alice.withdrawal(STRANGER.address, U)
    failure(contracts, too_large)
    assert failure(contracts, (digest, calls.fail_operation(alice.factory, digest))) == "Abandoned"
    contracts.mint(alice.vault, 1000 * U)
    assert contracts.send(OPERATOR, too_large[1]) == contracts.send(OPERATOR, abandoned) == []
    assert alice.cash == 2000 * U


def test_only_the_operator_sends_operations_and_a_pause_stops_them(contracts, alice):
    condition = ChainCondition(contracts)
    operations = [
        alice.withdrawal(alice.address, U)[1],
        *(alice.set_change(kind, condition, U)[1] for kind in ("split", "merge", "convert")),
        calls.redeem(alice.factory, condition.id, 1, [alice.address]),
        calls.pay_rebates(alice.factory, []),
    ]
    abandon = calls.fail_operation(alice.factory, ZERO_HASH)
    assert {contracts.refusal(alice.key, call) for call in [*operations, abandon]} == {"NotOperator"}
    contracts.send(ADMIN, contracts.call("vault_factory", "setPaused", True))
    assert {contracts.refusal(OPERATOR, call) for call in operations} == {"Paused"}


def test_short_gas_reverts_an_operation_and_never_fails_it(contracts, alice):
    digest, call = alice.set_change("split", ChainCondition(contracts), U)
    limits = range(40_000, 400_000, 2_003)
    least = next(gas for gas in limits if contracts.refusal(OPERATOR, call, gas=gas) is None)
    (event,) = contracts.send(OPERATOR, call, gas=least)
    assert (type(event), event.digest) == (SetChanged, digest)


def test_split_and_merge_trade_collateral_for_whole_sets(contracts, alice):
    condition = ChainCondition(contracts, slots=3, index_sets=[1, 2, 4])
    alice.split(condition, 10 * U)
    contracts.send(OPERATOR, alice.set_change("merge", condition, 4 * U)[1])
    assert [alice.cash, *map(alice.shares, condition.tokens)] == [994 * U, 6 * U, 6 * U, 6 * U]
    assert failure(contracts, alice.set_change("merge", condition, U, partition=[1, 2])) == "InvalidPartition"
    assert failure(contracts, alice.set_change("merge", condition, U, signed_as="split")) == "InvalidSignature"
    assert failure(contracts, alice.set_change("merge", condition, 7 * U)) == "TransferFailed"
    assert failure(contracts, alice.set_change("convert", condition, U)) == "InvalidPartition"


@pytest.mark.parametrize("slots", [3, 256])
def test_convert_turns_a_no_into_every_other_yes(contracts, alice, slots):
    market = ChainCondition(contracts, slots=slots, index_sets=[2, (2**slots - 1) ^ 2])
    alice.split(market, 10 * U)
    (event,) = contracts.send(OPERATOR, alice.set_change("convert", market, 4 * U)[1], gas=16_000_000)
    assert isinstance(event, SetChanged)
    assert [alice.shares(token) for token in market.tokens] == [10 * U, 6 * U]
    assert [alice.shares(contracts.token_id(market.id, 1 << slot)) for slot in (0, slots - 1)] == [4 * U] * 2


def test_the_resolver_reports_once_and_redeeming_pays_each_vault(contracts, alice):
    condition, bob = ChainCondition(contracts, slots=3, index_sets=[1, 6]), Owner(contracts, "bob")
    alice.split(condition, 10 * U)
    redeem = calls.redeem(alice.factory, condition.id, 1, [alice.address, bob.address])
    void = calls.resolve(contracts.deployment.oracle, condition.question_id, [1, 1, 1])
    assert contracts.refusal(OPERATOR, redeem) == "NotResolved"
    assert contracts.refusal(STRANGER, void) == "NotOperator"
    (event,) = contracts.send(OPERATOR, void)
    assert (type(event), event.condition_id, event.payouts) == (Resolved, condition.id, (1, 1, 1))
    assert contracts.send(OPERATOR, calls.resolve(void.to, condition.question_id, [1, 0, 0])) == []
    (event,) = contracts.send(OPERATOR, redeem)
    assert (type(event), event.owner, event.shares, event.payout) == (
        Redeemed,
        alice.address,
        10 * U,
        3_333_333,
    )
    assert (alice.cash, contracts.send(OPERATOR, redeem)) == (993_333_333, [])


def test_a_rebate_comes_from_the_house_once(contracts, alice):
    house = contracts.vault_of(ADMIN.address)
    contracts.mint(house, 5 * U)
    rebates = [calls.Rebate(to_hex(keccak(name)), alice.address, 3 * U) for name in (b"first", b"second")]
    paid, unpaid = contracts.send(OPERATOR, calls.pay_rebates(alice.factory, rebates))
    assert (type(paid), paid.id, type(unpaid)) == (RebatePaid, rebates[0].id, OperationFailed)
    assert contracts.send(OPERATOR, calls.pay_rebates(alice.factory, rebates)) == []
    assert (alice.cash, contracts.cash(house)) == (1003 * U, 2 * U)


def test_an_owner_leaves_after_seven_days_even_while_paused(contracts, alice):
    condition = ChainCondition(contracts)
    alice.split(condition, 10 * U)
    contracts.send(ADMIN, contracts.call("vault_factory", "setPaused", True))
    exits = [
        contracts.call("vault_factory", "exitToken", contracts.deployment.collateral, alice.address),
        contracts.call("vault_factory", "exitShares", condition.tokens[0], alice.address),
    ]

    def refusals(key=alice.key):
        return {contracts.refusal(key, call) for call in exits}

    assert refusals() == {"NoticeNotServed"}
    contracts.send(alice.key, contracts.call("vault_factory", "announceExit"))
    contracts.pass_time(WEEK - 600)
    assert refusals() == {"NoticeNotServed"}
    contracts.pass_time(600)
    assert refusals(STRANGER) == {"NoticeNotServed"}
    assert [contracts.send(alice.key, call)[0].amount for call in exits] == [990 * U, 10 * U]
    assert (contracts.cash(alice.address), contracts.shares(alice.address, condition.tokens[0])) == (
        990 * U,
        10 * U,
    )
    contracts.send(alice.key, contracts.call("vault_factory", "cancelExit"))
    assert refusals() == {"NoticeNotServed"}


def test_a_token_that_calls_back_cannot_withdraw_twice(issued_contracts):
    contracts, alice = issued_contracts, Owner(issued_contracts, "alice")
    _, call = alice.withdrawal(STRANGER.address, 40 * U)
    contracts.send(ADMIN, contracts.call("vault_factory", "setOperator", contracts.deployment.collateral))
    contracts.send(ADMIN, contracts.call("collateral", "setHook", call.to, call.data))
    contracts.send(ADMIN, contracts.call("collateral", "relay", call.to, call.data))
    assert [contracts.read("collateral", name) for name in ("hookRuns", "hookSuccesses")] == [1, 0]
    assert alice.cash == 960 * U


def test_a_frozen_vault_does_not_hold_up_the_others_payouts(issued_contracts):
    contracts, condition = issued_contracts, ChainCondition(issued_contracts)
    owners = [Owner(contracts, name) for name in ("alice", "bob")]
    for owner in owners:
        owner.split(condition, U)
    contracts.send(OPERATOR, calls.resolve(contracts.deployment.oracle, condition.question_id, [1, 0]))
    contracts.send(ADMIN, contracts.call("collateral", "freeze", owners[0].vault, True))
    redeem = calls.redeem(owners[0].factory, condition.id, 1, [owner.address for owner in owners])
    assert [event.owner for event in contracts.send(OPERATOR, redeem)] == [owners[1].address]
