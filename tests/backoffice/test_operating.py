"""What particular actions do, beyond what all of them share."""

import pytest

from apikeys.keys import partner_named
from backoffice import approvals
from backoffice.models import AuditEntry, Proposal
from backoffice.pages.funds import ApproveWithdrawal, RejectWithdrawal
from backoffice.pages.key_actions import IssueKey
from backoffice.pages.market_actions import AddMarket, AddOneWinnerEvent, EditMarket, SetTradingMode
from backoffice.pages.resolving import Approve, Reject, Resolve
from backoffice.pages.wallet_actions import AddWallet, CancelAll, Credit
from exchange.errors import Conflict, Forbidden
from ledger.models import Wallet
from markets.lifecycle import update_market
from markets.models import Market
from orders.market_control import resolve_market
from settlement.models import VaultOperation
from tests.support.backoffice import Clerk
from tests.support.trading import NO, YES

RULES = {"tick_size": "0.01", "min_size": "1", "fee_taker_bps": 0, "maker_rebate_bps": 0, "delay_seconds": 0}


def status_of(market):
    return Market.objects.get(pk=market.pk).status


def test_a_market_is_listed_as_it_was_typed(ops):
    typed = {**RULES, "tick_size": " 0,005 ", "max_position": "12,500.5", "closes_at": "2099-03-14T18:30"}
    ops.do(AddMarket, question="Who?", symbol=" DERBY ", outcomes=" Home\r\n\r\nDraw \r\nAway", **typed)
    market = Market.objects.get(symbol="DERBY")
    assert (market.status, market.outcome_labels) == ("DRAFT", ["Home", "Draw", "Away"])
    assert (market.tick_size, market.max_position, market.closes_at.hour) == (5_000, 12_500_500_000, 18)


def test_a_one_winner_event_resolves_as_a_whole(ops):
    ops.do(AddOneWinnerEvent, question="Who?", event="CUP", markets="São Paulo\nAjax\nOther", open_now="on", **RULES)
    ajax = Market.objects.get(symbol="CUP-AJAX")
    assert "Which outcome won?" in ops.do(Resolve, ajax, {"outcome": 1}, symbol="CUP-AJAX")
    ops.do(Resolve, ajax, {"outcome": 0}, symbol="CUP-AJAX")
    assert {market.symbol: market.payout_numerators for market in Market.objects.all()} == {
        "CUP-SAO-PAULO": [0, 1],
        "CUP-AJAX": [1, 0],
        "CUP-OTHER": [0, 1],
    }


def test_an_edit_keeps_what_a_colleague_changed_meanwhile(ops, market):
    form = ops.client.get(EditMarket.href(market)).context["form"]
    shown = {
        field.name: field.field.widget.format_value(field.value()) or "" for field in form if field.name in form.initial
    }
    update_market(market=market, fee_taker_bps=50)
    sent = {**shown, **{f"initial-{name}": value for name, value in shown.items()}, "delay_seconds": 5}
    assert "Changed the delay of RAIN." in ops.do(EditMarket, market, **sent)
    market.refresh_from_db()
    assert (market.delay_seconds, market.fee_taker_bps) == (5, 50)


def test_the_preview_of_a_void_pays_each_side_half_and_changes_nothing(ops, market, alice, bob):
    alice.buy(YES, "25", at="0.4")
    bob.buy(NO, "10", at="0.6")
    preview = ops.read(Resolve.href(market, outcome="void"))
    assert "Orders to cancel 1 To pay out 10.00 USDC" in preview
    assert "Yes 1 10 5.00 USDC RAIN No 1 10 5.00 USDC" in preview
    assert status_of(market) == "OPEN"


def test_where_approval_is_required_nobody_resolves_alone(ops, market, settings):
    settings.EXCHANGE_SECOND_APPROVAL = True
    with pytest.raises(Forbidden):
        approvals.resolve_alone(market=market, outcome=0)
    assert "Proposed to resolve RAIN as No" in ops.do(Resolve, market, {"outcome": 1}, symbol="RAIN", ask="")
    assert "someone else must approve" in ops.do(Approve, Proposal.objects.get(), symbol="RAIN")
    assert status_of(market) == "OPEN"
    Clerk("market_operator").do(Approve, Proposal.objects.get(), symbol="RAIN")
    assert Market.objects.get().payout_numerators == [0, 1]


def test_a_waiting_proposal_cannot_be_gone_around_until_it_is_rejected(ops, market):
    proposal = approvals.propose(market=market, outcome=1, proposer=ops.user, reason="Dry")
    with pytest.raises(Conflict, match="ops has proposed"):
        approvals.resolve_alone(market=market, outcome=0)
    ops.do(Reject, proposal)
    with pytest.raises(Conflict, match="decided meanwhile"):
        approvals.approve(proposal=proposal, approver=Clerk("market_operator").user)
    assert "Resolved RAIN as Yes" in ops.do(Resolve, market, {"outcome": 0}, symbol="RAIN")


def test_a_proposal_lapses_when_a_command_resolves_its_market(ops, market):
    approvals.propose(market=market, outcome=1, proposer=ops.user, reason="Dry")
    resolve_market(market=market, outcome=0)
    assert "No result waits" in ops.read("/admin/approvals/")


def test_the_trading_mode_is_switched_from_the_dashboard(ops, alice):
    assert "Trading is cancel only" in ops.do(SetTradingMode, mode="cancel_only")
    assert alice.get("/api/platform/status")["tradingMode"] == "cancel_only"


def test_cancelling_all_frees_the_holds_and_names_ops_as_the_reason(ops, alice):
    placed = alice.buy(YES, "10", at="0.4")
    assert "Cancelled 1 order of" in ops.do(CancelAll, alice.wallet)
    assert (alice.cash, alice.order(placed)["cancelReason"]) == (("1000", "0"), "ops")


def test_a_vault_is_not_taken_for_an_owner_whom_ops_could_then_credit(ops, alice):
    vault, refusal = alice.wallet.vault, f"This is the vault of {alice.address}"

    assert refusal in ops.do(AddWallet, owner=vault.upper())
    assert refusal in ops.do(IssueKey, partner_named("Acme"), kind="single", wallet=vault, scopes=["orders:read"])
    assert not Wallet.objects.filter(address=vault).exists()


def test_a_wallet_that_is_known_is_not_logged_as_added(ops, alice):
    assert "is here already" in ops.do(AddWallet, owner=alice.account.address)
    assert not AuditEntry.objects.exists()


def test_a_credit_refuses_a_doubtful_amount_and_a_used_reference(ops, alice):
    assert "could be 1 or 1000" in ops.do(Credit, alice.wallet, amount="1,000")
    assert "Credited 1,000.00 USDC" in ops.do(Credit, alice.wallet, amount="1,000.00 USDC", reference="W-1")
    assert "booked already" in ops.do(Credit, alice.wallet, amount="1000", reference="W-1")
    assert alice.cash == ("2000", "0")


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_on_chain_ops_cannot_make_money(ops, alice):
    assert "Nothing was changed" in ops.do(Credit, alice.wallet, amount="5")
    assert alice.cash == ("1000", "0")


def test_a_withdrawal_is_decided_once_and_ops_are_told_whether_to_pay(ledger_venue):
    alice, bob = ledger_venue.holders(ledger_venue.market(), "alice", "bob")
    for amount, to in [("1", None), ("20", bob.vault), ("300", None)]:
        alice.withdraw(amount, to)
    outside, inside, refused = VaultOperation.objects.order_by("id")
    treasurer = Clerk("treasurer")
    assert "now to be paid out" in treasurer.do(ApproveWithdrawal, outside)
    assert "pay nothing out" in treasurer.do(ApproveWithdrawal, inside)
    treasurer.do(RejectWithdrawal, refused)
    assert "Nothing was changed" in treasurer.do(ApproveWithdrawal, refused)
    assert (alice.cash, bob.cash) == (("979", "0"), ("1020", "0"))
