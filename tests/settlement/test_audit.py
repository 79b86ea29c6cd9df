"""`audit` finds what was tampered with."""

import json
import random

import pytest
from django.core.management import call_command
from django.db import transaction
from django.db.models import F

from ledger.models import Balance
from orders.models import LIVE, Order
from settlement import monitoring
from settlement.audit import audit_if_due, last_audit
from settlement.models import AuditRun
from settlement.vaults import sifting
from tests.support.chain_owners import U, give_whale_sets, send_shares
from tests.support.trading import YES


@pytest.fixture
def busy(chain, table):
    """A settled trade, one in flight, and resting orders."""
    table.trade()
    chain.settle()
    table.trade()
    table.alice.buy(YES, "100", at="0.1")
    table.bob.sell(YES, "5", at="0.9")
    assert chain.problems() == []
    return table


def test_any_change_to_a_balance_or_a_hold_is_found(chain, busy):
    rng = random.Random(4)
    targets = [(row, column) for row in Balance.objects.all() for column in ("available", "locked", "unsettled")]
    for row, column in targets + [(order, "hold") for order in Order.objects.filter(LIVE)]:
        change = -rng.randint(1, getattr(row, column)) if getattr(row, column) else rng.randint(1, U)
        with transaction.atomic():
            type(row).objects.filter(pk=row.pk).update(**{column: F(column) + change})
            assert any(row.wallet.address in problem for problem in chain.problems()), (row, column)
            transaction.set_rollback(True)
    assert chain.problems() == []


def test_any_change_to_a_vault_is_found_at_the_watchers_block(chain, busy):
    rng = random.Random(5)
    for vault in (busy.alice.vault, busy.bob.vault, chain.vault_of(chain.deployment.house)):
        held = chain.cash(vault)
        chain.mine()
        chain.set_balance(vault, max(held + rng.choice([-1, 1]) * rng.randint(1, 10), 1))
        chain.watch()
        (problem,) = chain.problems()
        assert problem.startswith(f"Vault {vault} holds")
        chain.set_balance(vault, held)
        chain.watch()
    chain.mint(busy.alice.vault, U)
    assert chain.problems() == [], "a deposit that the watcher has not reached is no difference"


def test_shares_that_the_ledger_never_heard_of_are_found(chain, table, monkeypatch):
    give_whale_sets(chain, table.market, U)
    send_shares(chain, table.alice.vault, (table.market.token_ids[YES], U))
    monkeypatch.setattr(sifting, "outcomes_of", lambda tokens: {})
    chain.watch()
    token = table.market.token_ids[YES]
    assert chain.problems() == [f"Vault {table.alice.vault} holds 1 of {token} on chain, but the ledger has 0."]


def test_the_command_exits_with_1_on_a_problem_and_the_result_is_kept(alice, capsys):
    call_command("audit", "--json")
    assert json.loads(capsys.readouterr().out) == {"ok": True, "problems": []}
    Balance.objects.update(available=1)
    with pytest.raises(SystemExit, match="1"):
        call_command("audit", "--json")
    assert json.loads(capsys.readouterr().out) == {"ok": False, "problems": last_audit().problems}
    assert monitoring.audit_problems() == 1


def test_the_scheduled_audit_runs_once_in_each_interval(alice, wait):
    for seconds in (0, 899, 1):
        wait(seconds)
        audit_if_due()
    assert (AuditRun.objects.count(), monitoring.audit_age()) == (2, 0)
