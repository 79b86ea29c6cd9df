import secrets
from datetime import timedelta
from decimal import Decimal

import pytest

from exchange.runtime.anvil import call_anvil
from outcome_client import Refused, WaitTimedOut
from outcome_client.models import Contracts
from outcome_client.onchain import VaultOwner
from tests.support.chain_owners import ChainCondition, Owner
from tests.support.services import wait_until


def holdings(client):
    return {(p.market_id.rpartition("-")[2], p.outcome): p.quantity for p in client.positions() if p.quantity}


@pytest.mark.parametrize("mode", ["ledger", "chain"])
def test_split_merge_and_convert_move_what_was_signed(request, mode):
    venue = request.getfixturevalue(f"live_{mode}_venue")
    alice, three, b = venue.client("100"), venue.market("THREE"), venue.market("B")

    for operation in [alice.split(three, "30"), alice.split(b, "10")]:
        alice.wait_for_operation(operation)
    for operation in [alice.merge(three, "12.5"), alice.convert(b, "4")]:
        alice.wait_for_operation(operation)

    assert alice.balance().available == Decimal("72.5")
    assert holdings(alice) == {
        **{("THREE", outcome): Decimal("17.5") for outcome in range(3)},
        **{("A", 0): 4, ("B", 0): 10, ("B", 1): 6, ("C", 0): 4},
    }
    assert [o.type for o in alice.vault_operations(b, status="CONFIRMED")] == ["convert", "split"]


def test_a_withdrawal_is_confirmed_on_chain_once_however_often_it_is_sent(live_chain_venue):
    alice = live_chain_venue.client("100")
    signed = alice.sign_withdrawal("40", alice.wallet, expiry=timedelta(hours=1))

    done = alice.wait_for_operation(alice.submit(signed))

    assert done.tx_hash
    assert list(alice.withdrawals()) == [done] == [alice.submit(signed)]
    assert alice.balance().available == 60
    with pytest.raises(Refused, match="insufficient_balance"):
        alice.withdraw("61", alice.wallet)


def test_waiting_for_a_withdrawal_that_ops_have_not_approved_times_out(live_ledger_venue):
    alice = live_ledger_venue.client("100")

    with pytest.raises(WaitTimedOut):
        alice.wait_for_operation(alice.withdraw("40", alice.wallet), timeout=0)


@pytest.fixture(scope="module")
def rpc_url(live_chain_venue):
    return live_chain_venue.live.run("status")["rpcUrl"]


def test_an_owner_cancels_and_gives_notice_without_the_exchange(live_chain_venue, rpc_url):
    key, rain = secrets.token_hex(32), live_chain_venue.market()
    alice = live_chain_venue.client("100", private_key=key)
    owner = VaultOwner(rpc_url, private_key=key, contracts=alice.contracts())
    first, second = (alice.sign_order(rain, "buy", 0, quantity=10, price=price) for price in ("0.1", "0.2"))
    alice.place_batch([first, second])
    with pytest.raises(Refused, match="node_refused"):
        owner.cancel_order(first)
    call_anvil(int(rpc_url.rpartition(":")[2]), "anvil_setBalance", alice.wallet, hex(10**18))

    owner.cancel_order(first)
    wait_until(lambda: alice.order(first).status == "CANCELLED")
    assert alice.order(second).status == "OPEN"

    owner.announce_exit()
    wait_until(lambda: alice.order(second).cancel_reason == "vault_exit")
    with pytest.raises(Refused, match="notice_not_served"):
        owner.exit_collateral(alice.wallet)
    owner.cancel_exit()
    assert owner.exit_opens_at() is None


def test_after_the_notice_an_owner_empties_the_vault(contracts):
    holder, condition = Owner(contracts, "leaver", cash=100_000_000), ChainCondition(contracts)
    holder.split(condition, 30_000_000)
    saved = Contracts.model_validate(contracts.deployment, from_attributes=True)
    owner, elsewhere = VaultOwner(contracts.url, private_key=holder.key.secret, contracts=saved), "0x" + "ee" * 20

    owner.announce_exit()
    assert owner.exit_opens_at().timestamp() == contracts.now() + 7 * 86_400
    contracts.pass_time(7 * 86_400)
    owner.exit_collateral(elsewhere)
    owner.exit_shares(str(condition.tokens[0]), elsewhere)

    assert (contracts.cash(elsewhere), contracts.shares(elsewhere, condition.tokens[0])) == (70_000_000, 30_000_000)
    for wrong in ({"chain_id": 1}, {"vault_factory": elsewhere}):
        with pytest.raises(ValueError, match="chain"):
            VaultOwner(contracts.url, private_key=holder.key.secret, contracts=saved.model_copy(update=wrong))
