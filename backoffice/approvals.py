"""Resolving a market, alone or with a second person's approval."""

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet

from backoffice.models import Proposal
from exchange import clock
from exchange.errors import Conflict, Forbidden
from markets.models import Market
from markets.selectors import lock_markets
from markets.states import MARKET_TRANSITIONS, MarketStatus
from orders.market_control import payouts_for, resolve_market


def open_proposals() -> QuerySet[Proposal]:
    """A proposal lapses if a command resolves its market."""
    return Proposal.objects.filter(closed_at=None, condition__resolved_at=None).select_related("market", "proposer")


def proposal_for(market: Market) -> Proposal | None:
    return open_proposals().filter(condition_id=market.condition_id).first()


@transaction.atomic
def resolve_alone(*, market: Market, outcome: int | None) -> None:
    if settings.EXCHANGE_SECOND_APPROVAL:
        raise Forbidden("approval_required", "On this exchange a second person must approve every resolution.")
    _check_undecided(market)
    resolve_market(market=market, outcome=outcome)


@transaction.atomic
def propose(*, market: Market, outcome: int | None, proposer: User, reason: str) -> Proposal:
    payouts_for(market, outcome)
    _check_undecided(market)
    return Proposal.objects.create(
        market=market,
        condition_id=market.condition_id,
        outcome=outcome,
        reason=reason,
        proposer=proposer,
        created_at=clock.now(),
    )


@transaction.atomic
def approve(*, proposal: Proposal, approver: User) -> None:
    if approver.pk == proposal.proposer_id:
        raise Forbidden("approval_required", "You proposed this, so someone else must approve it.")
    _close(proposal)
    resolve_market(market=proposal.market, outcome=proposal.outcome)


@transaction.atomic
def reject(*, proposal: Proposal) -> None:
    _close(proposal)


def _lock(market: Market) -> list[Market]:
    """The locks of a condition's markets also guard its proposals."""
    return list(lock_markets(market.condition.markets.values_list("pk", flat=True)).values())


def _check_undecided(market: Market) -> None:
    for each in _lock(market):
        if MarketStatus.RESOLVED not in MARKET_TRANSITIONS[each.status]:
            raise Conflict("market_not_open", f"Market {each} is {each.status}, so it cannot be resolved.")
    if waiting := proposal_for(market):
        raise Conflict("approval_required", f"{waiting.proposer} has proposed a result. Approve or reject that first.")


def _close(proposal: Proposal) -> None:
    _lock(proposal.market)
    if not open_proposals().filter(pk=proposal.pk).update(closed_at=clock.now()):
        raise Conflict("already_decided", "This proposal has been decided meanwhile.")
