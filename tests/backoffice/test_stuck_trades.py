"""Clearing a trade whose transaction the node has lost, and what a halt forbids."""

import pytest

from backoffice.models import AuditEntry
from backoffice.pages.market_actions import SetTradingMode
from backoffice.pages.stuck import Abandon, RaiseFee, Rebroadcast
from markets.selectors import trading_mode
from settlement import rounds
from settlement.models import Attempt
from settlement.watcher.halting import halt
from tests.support.backoffice import Clerk


@pytest.fixture
def lost(table, proxy, settings):
    settings.EXCHANGE_STUCK_SECONDS, settings.EXCHANGE_RESEND_SECONDS, settings.EXCHANGE_REPLACE_SECONDS = 0, 3600, 3600
    proxy.faults["eth_sendRawTransaction"] = lambda params, forward: "0x" + "00" * 32
    trade = table.trade()
    rounds.submit()
    proxy.faults.clear()
    table.chain.turn()
    assert table.statuses() == ["settlement_pending"]
    return trade


def test_support_sees_why_and_rebroadcasts(table, lost):
    support = Clerk("support")
    assert "it is not being mined" in support.read("/admin/stuck/")
    page = support.read(f"/admin/trades/{lost.pk}/")
    assert ("Rebroadcast" in page, "Abandon" in page) == (True, False)
    support.do(Rebroadcast, lost)
    table.chain.settle()
    table.assert_settled(1)
    assert AuditEntry.objects.get().subject_id == str(lost.pk)


def test_a_raised_fee_settles_it_and_either_hash_finds_the_trade(table, lost):
    operator = Clerk("market_operator")
    assert "must be above 0" in operator.do(RaiseFee, lost, cap_gwei="0")
    operator.do(RaiseFee, lost)
    table.chain.settle()
    table.assert_settled(1)
    first, second = Attempt.objects.filter(transaction__subjects=[str(lost.pk)]).order_by("id")
    assert second.fee_limit > first.fee_limit
    for attempt in (first, second):
        assert operator.client.get("/admin/find/", {"q": attempt.hash}).url == f"/admin/trades/{lost.pk}/"
    assert "Nothing was changed" in operator.do(Abandon, lost)


def test_trading_cannot_be_switched_on_while_the_chain_has_diverged(chain):
    halt("Block 7 was replaced.")
    assert "The exchange is halted" in Clerk("market_operator").do(SetTradingMode, mode="normal")
    assert (trading_mode(), AuditEntry.objects.count()) == ("cancel_only", 0)
