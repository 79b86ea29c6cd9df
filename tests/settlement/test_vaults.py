"""Deposits, the faucet and the emergency exit."""

import pytest

from ledger.models import Transfer, Wallet
from settlement import rounds
from settlement.contracts import calls
from settlement.models import Unbooked, VaultState
from tests.support.chain import key_named
from tests.support.chain_exchange import ChainTrader
from tests.support.chain_owners import WHALE, U, give_whale_sets, send_shares
from tests.support.trading import NO, YES

WEEK = 7 * 24 * 60 * 60


def as_owner(chain, trader, function, *arguments):
    chain.send(trader.signer, chain.call("vault_factory", function, *arguments))


def test_a_vault_is_deployed_when_it_is_first_funded_and_not_before(chain):
    alice = ChainTrader(None, "alice")
    chain.settle()
    assert not alice.get("/api/me/vault")["deployed"]
    chain.mint(alice.vault, 30 * U)
    chain.watch()
    assert alice.cash == ("0", "0")
    chain.mint(alice.vault, 12 * U)
    chain.settle()
    chain.mint(alice.vault, 8 * U)
    chain.settle()
    assert (alice.get("/api/me/vault")["deployed"], alice.cash, chain.problems()) == (True, ("50", "0"), [])


@pytest.mark.parametrize("cash", [25, 0])
def test_deposits_made_before_a_wallet_was_first_seen_are_credited(chain, cash):
    market, vault = chain.list_market(), chain.vault_of(key_named("alice").address)
    give_whale_sets(chain, market, 100 * U)
    chain.mint(vault, cash * U)
    send_shares(chain, vault, (market.token_ids[YES], 7 * U))
    chain.settle()
    assert not Wallet.objects.filter(vault=vault)
    alice = ChainTrader(market, "alice")
    chain.settle()
    assert (alice.cash, alice.shares(YES), chain.problems()) == ((str(cash), "0"), ("7", "0"), [])


def test_a_vault_that_someone_else_deploys_is_booked_within_one_stretch(chain):
    market, owner = chain.list_market(), key_named("alice").address
    vault = chain.vault_of(owner)
    give_whale_sets(chain, market, 100 * U)
    for deploying in (True, False):
        chain.mint(vault, 10 * U)
        send_shares(chain, vault, (market.token_ids[NO], 3 * U))
        if deploying:
            chain.send(WHALE, calls.deploy_vaults(chain.deployment.vault_factory, [owner]))
    chain.watch()
    alice = ChainTrader(market, "alice")
    assert (alice.cash, alice.shares(NO), chain.problems()) == (("20", "0"), ("6", "0"), [])


def test_deposited_shares_can_be_sold_and_strange_tokens_are_ignored(chain, table):
    yes, no = table.market.token_ids
    give_whale_sets(chain, table.market, 100 * U)
    send_shares(chain, table.alice.vault, (yes, 4 * U), (no, 5 * U), (yes, 6 * U), (12345, 0))
    chain.settle()
    table.alice.sell(YES, "10", at="0.5")
    table.bob.buy(YES, "10", at="0.5")
    chain.settle()
    assert (table.alice.cash, table.alice.shares(NO)) == (("1005", "0"), ("5", "0"))
    assert (Transfer.objects.filter(cause="deposit").count(), chain.problems()) == (4, [])


def test_a_deposit_too_large_for_a_balance_does_not_stop_the_watcher(issued_chain):
    chain = issued_chain
    (alice,) = chain.traders(None, "alice")
    chain.mint(alice.vault, 2**200)
    chain.mint(alice.vault, 5 * U)
    chain.settle()
    (problem,) = chain.problems()
    assert (alice.cash, Unbooked.objects.get().amount) == (("1005", "0"), 2**200)
    assert "too much to credit" in problem


def test_the_faucet_makes_a_real_deposit(chain):
    alice = ChainTrader(None, "alice")
    for _ in range(2):
        assert alice.post("/api/faucet", {"amount": "1000000"})["status"] == "PENDING"
        chain.settle()
    assert (alice.cash, chain.cash(alice.vault)) == (("2000000", "0"), 2_000_000 * U)


def test_in_ledger_mode_the_faucet_credits_at_once_within_its_limits(alice, settings):
    def answer(body):
        response = alice.request("post", "/api/faucet", body)
        return response.status_code, response.json().get("code")

    assert answer({"amount": "1"}) == (404, "not_found")
    settings.EXCHANGE_FAUCET = True
    assert alice.post("/api/faucet", {"amount": 0.5})["status"] == "CONFIRMED"
    for amount in ("1000000.000001", "0", "-1", "0.0000001"):
        assert answer({"amount": amount}) == (400, "invalid_amounts")
    assert answer({}) == answer({"amount": "1", "to": "me"}) == (400, "validation_failed")
    assert alice.cash == ("1000.5", "0")


def test_a_notice_to_leave_cancels_orders_and_blocks_new_ones_until_it_is_withdrawn(chain, table):
    alice = table.alice
    resting = alice.buy(YES, "10", at="0.1")
    table.trade()
    as_owner(chain, alice, "announceExit")
    chain.settle()
    assert (alice.order(resting)["cancelReason"], table.statuses()) == ("vault_exit", ["settled"])
    refused = alice.request("post", "/api/orders/place", alice.sign("buy", YES, "1", "0.1"))
    assert refused.json()["code"] == "trading_restricted"
    as_owner(chain, alice, "cancelExit")
    chain.settle()
    assert alice.buy(YES, "1", at="0.1")["status"] == "OPEN"


def test_what_leaves_by_the_exit_is_booked_even_into_another_vault(chain, table):
    alice, bob = table.alice, table.bob
    table.trade()
    as_owner(chain, alice, "announceExit")
    chain.settle()
    chain.pass_time(WEEK)
    as_owner(chain, alice, "exitToken", chain.deployment.collateral, alice.address)
    as_owner(chain, alice, "exitShares", int(table.market.token_ids[NO]), bob.vault)
    as_owner(chain, alice, "exitShares", 12345, bob.vault)
    chain.settle()
    assert (alice.cash, alice.shares(NO), bob.shares(NO)) == (("0", "0"), ("0", "0"), ("10", "0"))
    assert (chain.cash(alice.address), chain.problems()) == (994 * U, [])


def test_an_exit_from_under_a_trade_that_the_operator_never_sent_is_booked_once_it_fails(chain, table):
    alice = table.alice
    table.trade()
    as_owner(chain, alice, "announceExit")
    chain.pass_time(WEEK)
    as_owner(chain, alice, "exitToken", chain.deployment.collateral, alice.address)
    as_owner(chain, alice, "cancelExit")
    chain.watch()
    assert (alice.cash, Wallet.objects.get(pk=alice.wallet.pk).exiting) == (("0", "6"), True)
    assert chain.problems() == []
    chain.settle()
    table.assert_settled(0, failed=1)
    assert (alice.cash, Wallet.objects.get(pk=alice.wallet.pk).exiting) == (("0", "0"), False)


def test_orders_leave_the_book_when_a_whole_exit_is_booked_at_once(chain, table):
    alice = table.alice
    resting = alice.buy(YES, "10", at="0.1")
    as_owner(chain, alice, "announceExit")
    chain.pass_time(WEEK)
    as_owner(chain, alice, "exitToken", chain.deployment.collateral, alice.address)
    as_owner(chain, alice, "cancelExit")
    chain.settle()
    assert (alice.order(resting)["cancelReason"], alice.cash) == ("vault_exit", ("0", "0"))
    assert (Wallet.objects.get(pk=alice.wallet.pk).exiting, chain.problems()) == (False, [])


def test_shares_parked_just_as_their_wallet_is_looked_up_are_credited(chain):
    market, vault = chain.list_market(), chain.vault_of(key_named("alice").address)
    give_whale_sets(chain, market, 100 * U)
    send_shares(chain, vault, (market.token_ids[YES], 7 * U))
    chain.settle()
    alice = ChainTrader(market, "alice")
    VaultState.objects.create(wallet=alice.wallet, looked_up=True)
    rounds.survey()
    chain.settle()
    assert alice.shares(YES) == ("7", "0")


def test_a_vault_that_cannot_be_deployed_holds_up_no_other(chain, proxy):
    alice, bob = ChainTrader(None, "alice"), ChainTrader(None, "bob")
    for trader in (alice, bob):
        chain.mint(trader.vault, 5 * U)
    for method in ("eth_call", "eth_estimateGas"):
        proxy.refuse(method, "execution reverted", code=3, when=lambda params: alice.address[2:] in params[0]["data"])
    chain.until(lambda: bob.cash == ("5", "0"))
    assert (alice.cash, chain.alarms()) == (("0", "0"), {"calls_refused"})
