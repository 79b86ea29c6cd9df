"""Resolving a market: the choice, its preview, a second person's approval, and the payout's progress."""

from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path

from backoffice import approvals
from backoffice.kit.actions import Action, Done, offer
from backoffice.kit.cells import Cell, Value, code, count, link, moment, shares, url_of, usdc
from backoffice.kit.page import Button, Column, Figure, Page, Section, Tone, facts, figures, notice, table
from backoffice.models import Proposal
from backoffice.pages.market_actions import MarketAction
from backoffice.roles import Role, user_of
from exchange.errors import InvalidInput
from markets.models import Market
from markets.states import MARKET_TRANSITIONS, MarketStatus
from settlement.resolution.progress import OutcomePayout, Progress, Stage, preview_resolution

VOID = "void"

_STAGES = {
    Stage.WAITING: "Waiting for trades and vault operations to finish",
    Stage.REPORTING: "Reporting the result",
    Stage.PAYING: "Paying the holders",
    Stage.PAID: "Everyone is paid",
}
_PAYOUT_COLUMNS: list[Column[OutcomePayout]] = [
    Column("Market", lambda payout: link(payout.market)),
    Column("Outcome", lambda payout: payout.label),
    Column("Holders", lambda payout: count(payout.holders), numeric=True),
    Column("Shares", lambda payout: shares(payout.shares), numeric=True),
    Column("Is paid", lambda payout: usdc(payout.cash), numeric=True),
]


def _result(market: Market, outcome: int | None) -> str:
    return VOID if outcome is None else market.outcome_labels[outcome]


def _preview(market: Market, outcome: int | None) -> list[Section]:
    preview = preview_resolution(market=market, outcome=outcome)
    scope = "This resolves every market in its event." if market.neg_risk else ""
    void = "In a void, each of a question's outcomes is paid an equal part of 1 USDC." if outcome is None else ""
    under_way = preview.trades_in_flight + preview.operations_in_flight
    return [
        notice("warn", f"Result: {_result(market, outcome)}", market.title, f"{scope} {void} It cannot be undone."),
        figures(
            Figure("Orders to cancel", count(preview.orders)),
            Figure("To pay out", usdc(preview.cash)),
            Figure("Still settling", count(under_way), "These finish first, and may change the sums"),
        ),
        table("What each outcome is paid", _PAYOUT_COLUMNS, preview.outcomes, empty=""),
    ]


def _symbol_field(market: Market) -> forms.Field:
    return forms.CharField(label=f"Type {market} to confirm", widget=forms.TextInput({"autocomplete": "off"}))


def _check_symbol(market: Market, typed: str) -> None:
    if typed.upper() != market.symbol.upper():
        raise InvalidInput("validation_failed", f"That is not this market's symbol, {market}.", {"field": "symbol"})


class Resolve(MarketAction):
    title, route, style = "Resolve", "markets/<int:pk>/resolve/", "danger"

    @classmethod
    def applies_to(cls, subject: Market) -> bool:
        is_due = MarketStatus.RESOLVED in MARKET_TRANSITIONS[subject.status]
        return is_due and approvals.proposal_for(subject) is None

    def prepare(self) -> None:
        self.fields["symbol"] = _symbol_field(self.subject)
        if not settings.EXCHANGE_SECOND_APPROVAL:
            self.fields["ask"] = forms.BooleanField(label="Have a second person approve it first", required=False)

    def is_ready(self) -> bool:
        return self.request.GET.get("outcome") in self._choices()

    def preview(self) -> list[Section]:
        if self.is_ready():
            later = notice("", "", "Nothing happens until a second person approves it.")
            return [*_preview(self.subject, self._outcome()), *([] if "ask" in self.fields else [later])]
        buttons = [Button(label, self.href(self.subject, outcome=key)) for key, label in self._choices().items()]
        other = "If another candidate won, resolve that one's market instead." if self.subject.neg_risk else ""
        lines = (self.subject.title, other, "You will see what it does before anything happens.")
        return [notice("", "Which outcome won?", *lines, buttons=buttons)]

    def perform(self, **values: Any) -> Done:
        market, outcome = self.subject, self._outcome()
        _check_symbol(market, values["symbol"])
        if values.get("ask", True):
            approvals.propose(market=market, outcome=outcome, proposer=self.user, reason=self.cleaned_data["reason"])
            return Done(f"Proposed to resolve {market} as {_result(market, outcome)}.")
        approvals.resolve_alone(market=market, outcome=outcome)
        return Done(f"Resolved {market} as {_result(market, outcome)}.")

    def _choices(self) -> dict[str, str]:
        labels = self.subject.outcome_labels[: 1 if self.subject.neg_risk else None]
        return {**{str(number): label for number, label in enumerate(labels)}, VOID: "None: void it"}

    def _outcome(self) -> int | None:
        chosen = self.request.GET["outcome"]
        return None if chosen == VOID else int(chosen)


class _ProposalAction(Action[Proposal]):
    roles, model = [Role.MARKET_OPERATOR], Proposal

    @classmethod
    def applies_to(cls, subject: Proposal) -> bool:
        return approvals.open_proposals().filter(pk=subject.pk).exists()

    @property
    def proposed(self) -> str:
        market = self.subject.market
        return f"{self.subject.proposer}'s proposal to resolve {market} as {_result(market, self.subject.outcome)}"


class Approve(_ProposalAction):
    title, route, style = "Approve and resolve", "approvals/<int:pk>/approve/", "danger"

    def prepare(self) -> None:
        self.fields["symbol"] = _symbol_field(self.subject.market)

    def preview(self) -> list[Section]:
        why = notice("", f"{self.subject.proposer} gave this reason", self.subject.reason)
        return [why, *_preview(self.subject.market, self.subject.outcome)]

    def perform(self, **values: Any) -> Done:
        _check_symbol(self.subject.market, values["symbol"])
        approvals.approve(proposal=self.subject, approver=self.user)
        return Done(f"Approved {self.proposed}.", self.subject.market)


class Reject(_ProposalAction):
    title, route = "Reject", "approvals/<int:pk>/reject/"
    about = "The market stays as it is, and a result can be proposed again."

    def perform(self, **values: Any) -> Done:
        approvals.reject(proposal=self.subject)
        return Done(f"Rejected {self.proposed}.", self.subject.market)


def awaiting_approval(request: HttpRequest, proposal: Proposal) -> Section:
    is_own = proposal.proposer_id == user_of(request).pk
    return notice(
        "warn",
        "A result waits for a second person",
        f"{proposal.proposer} proposes to resolve {proposal.market} as {_result(proposal.market, proposal.outcome)}.",
        f"Their reason: {proposal.reason}",
        buttons=offer(request, proposal, *([Reject] if is_own else [Approve, Reject])),
    )


def payout_progress(market: Market, progress: Progress) -> list[Section]:
    numerators = market.payout_numerators or []
    won = [label for label, part in zip(market.outcome_labels, numerators, strict=True) if part]
    result = VOID if market.status == MarketStatus.CANCELLED else ", ".join(won)
    state: dict[str, Value] = {
        "Resolved (UTC)": moment(market.condition.resolved_at),
        "Still settling": count(progress.trades_in_flight + progress.operations_in_flight),
        "Positions closed": f"{progress.positions_paid:,} of {progress.positions_paid + progress.positions_left:,}",
        "Paid so far": usdc(progress.cash_paid),
        "Report": code(progress.report_tx_hash),
        "Finished (UTC)": moment(progress.paid_at),
    }
    tone: Tone = "good" if progress.stage == Stage.PAID else "busy"
    return [notice(tone, f"Result: {result}", f"{_STAGES[progress.stage]}."), facts("Payout", state)]


def approvals_page(request: HttpRequest) -> HttpResponse:
    columns: list[Column[Proposal]] = [
        Column("Market", lambda proposal: link(proposal.market, note=proposal.market.title)),
        Column("Result", lambda proposal: _result(proposal.market, proposal.outcome)),
        Column("Proposed by", lambda proposal: proposal.proposer.username),
        Column("Why", lambda proposal: Cell(proposal.reason, style="wraps")),
        Column("When (UTC)", lambda proposal: moment(proposal.created_at)),
    ]
    waiting = table("", columns, approvals.open_proposals().order_by("pk")[:200], empty="No result waits for approval.")
    about = "Results that a second market operator must approve. Open the market to decide."
    return Page("Approvals", about, top=[waiting]).render(request)


def proposal_page(request: HttpRequest, pk: int) -> HttpResponse:
    return redirect(url_of(get_object_or_404(Proposal, pk=pk).market))


URLS = [
    path("approvals/", approvals_page, name="approvals"),
    path("approvals/<int:pk>/", proposal_page, name="proposal"),
    *(action.url() for action in (Resolve, Approve, Reject)),
]
