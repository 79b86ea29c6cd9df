"""Recovering from a deep reorg books nothing twice, and leaves no vault beyond repair."""

import pytest

from exchange.evm import to_hex
from orders.market_control import resolve_market
from settlement.chain.direct import wait_for_receipt
from settlement.contracts import calls
from settlement.funds.submitting import queue_operations
from settlement.models import Attempt, Unbooked
from settlement.recovery import recover_chain
from settlement.resolution.paying import advance_resolutions
from tests.support.chain import ADMIN, OPERATOR, sign_typed
from tests.support.chain_owners import U
from tests.support.trading import YES


def reorganise(chain, snapshot):
    height = chain.node.head().number
    chain.revert(snapshot)
    chain.mine(height - chain.node.head().number + 1)
    chain.watch()
    assert chain.alarms() == {"chain_diverged"}


def withdraw(chain, trader, to, amount):
    deadline = chain.now() + 3600
    fields = [("address", "token", chain.deployment.collateral), ("address", "to", to)]
    fields += [("uint256", "amount", amount * U), ("uint256", "salt", 1), ("uint256", "deadline", deadline)]
    _, signature = sign_typed(trader.signer, chain.domain("PredictStreetVault", trader.vault), "WithdrawERC20", fields)
    body = {"amount": str(amount), "destination": to, "salt": "1", "expiry": deadline, "userSig": signature}
    trader.post("/api/withdrawals/request", body)


@pytest.mark.parametrize("nonces_taken", [0, 4], ids=["as they were signed", "under other hashes"])
def test_a_lost_payout_and_a_lost_withdrawal_to_a_vault_are_booked_once(chain, table, nonces_taken):
    chain.more_rounds = (queue_operations, advance_resolutions)
    table.trade()
    chain.settle()
    before = chain.snapshot()
    withdraw(chain, table.alice, table.bob.vault, 100)
    chain.settle()
    resolve_market(market=table.market, outcome=YES)
    chain.until(lambda: table.bob.cash == ("1106", "0"))
    chain.settle()
    Attempt.objects.update(created_at="2020-01-01T00:00:00Z")
    attempts = Attempt.objects.count()
    reorganise(chain, before)
    for _ in range(nonces_taken):
        chain.send(OPERATOR, calls.Call(OPERATOR.address, b""))

    assert recover_chain(write_off=False, seconds=100).differences == []
    assert Attempt.objects.count() == attempts + nonces_taken
    assert (table.alice.cash, table.bob.cash) == (("894", "0"), ("1106", "0"))
    assert (Unbooked.objects.count(), chain.problems()) == (0, [])


def test_a_lost_deposit_is_made_good_and_is_credited_if_it_comes_after_all(chain, table):
    alice, before = table.alice, chain.snapshot()
    lost = chain.broadcast(ADMIN, calls.mint(chain.deployment.collateral, alice.vault, 100 * U))
    chain.settle()
    reorganise(chain, before)
    chain.send(table.bob.signer, calls.mint(chain.deployment.collateral, alice.vault, 100 * U))
    assert recover_chain(write_off=True, seconds=100).resumed
    assert (alice.cash, chain.problems()) == (("1100", "0"), [])

    chain.node.request("eth_sendRawTransaction", to_hex(lost.raw))
    wait_for_receipt(chain.node, lost)
    chain.settle()
    assert len(chain.problems()) == 1
    assert recover_chain(write_off=True, seconds=100).resumed
    assert (alice.cash, chain.problems(), chain.alarms()) == (("1200", "0"), [], set())
