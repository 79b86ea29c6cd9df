"""Listing markets and events."""

import secrets
from collections.abc import Sequence
from dataclasses import asdict

from django.db import IntegrityError, transaction

from exchange.deployment import current_deployment
from exchange.errors import Conflict, InvalidInput
from exchange.evm import to_hex
from ledger.wallets import create_fee_account
from markets.drafts import MAX_OUTCOMES, MarketDraft, check_name, check_text
from markets.lifecycle import open_due_markets
from markets.models import Condition, Market, MarketEvent
from markets.tokens import condition_hash, partition, token_id

MIN_NEG_RISK_MARKETS = 3


@transaction.atomic
def create_event(*, slug: str, title: str) -> MarketEvent:
    """An event that only groups markets; each of them resolves by itself."""
    return _insert_event(slug, title, neg_risk=False)


@transaction.atomic
def create_market(*, draft: MarketDraft, event: MarketEvent | None = None) -> Market:
    if event is not None and event.neg_risk:
        raise Conflict("validation_failed", f"No market can be added to {event}: its outcomes are fixed.")
    market = _insert_market(draft, _insert_condition(len(draft.outcomes)), event, yes_slot=None)
    open_due_markets(only=[market.pk])
    market.refresh_from_db()
    return market


@transaction.atomic
def create_neg_risk_event(*, slug: str, title: str, drafts: Sequence[MarketDraft]) -> MarketEvent:
    """An event of binary markets on one condition, of which exactly one will resolve to YES."""
    if not MIN_NEG_RISK_MARKETS <= len(drafts) <= MAX_OUTCOMES or any(len(d.outcomes) != 2 for d in drafts):
        raise InvalidInput(
            "validation_failed",
            f"A neg-risk event has {MIN_NEG_RISK_MARKETS} to {MAX_OUTCOMES} markets, with two outcomes each.",
            {"field": "markets"},
        )
    event = _insert_event(slug, title, neg_risk=True)
    condition = _insert_condition(len(drafts))
    open_due_markets(only=[_insert_market(d, condition, event, yes_slot=slot).pk for slot, d in enumerate(drafts)])
    return event


def _insert_event(slug: str, title: str, *, neg_risk: bool) -> MarketEvent:
    check_name(slug, "event")
    check_text(title, "title", longest=300)
    try:
        return MarketEvent.objects.create(slug=slug, title=title, neg_risk=neg_risk)
    except IntegrityError:
        raise Conflict("event_exists", f"There is already an event called {slug}.", {"field": "event"}) from None


def _insert_condition(slot_count: int) -> Condition:
    question_id = to_hex(secrets.token_bytes(32))
    return Condition.objects.create(
        hash=condition_hash(current_deployment().oracle, question_id, slot_count),
        question_id=question_id,
        slot_count=slot_count,
    )


def _insert_market(
    draft: MarketDraft, condition: Condition, event: MarketEvent | None, *, yes_slot: int | None
) -> Market:
    deployment = current_deployment()
    index_sets = partition(condition.slot_count, yes_slot)
    try:
        return Market.objects.create(
            symbol=draft.symbol,
            title=draft.title,
            event=event,
            condition=condition,
            yes_slot=yes_slot,
            outcome_labels=list(draft.outcomes),
            token_ids=[token_id(deployment.collateral, condition.hash, index_set) for index_set in index_sets],
            last_prices=[None] * len(index_sets),
            registered=not deployment.on_chain,
            fee_account=create_fee_account(draft.symbol),
            **asdict(draft.rules),
        )
    except IntegrityError:
        raise Conflict(
            "market_exists", f"There is already a market called {draft.symbol}.", {"field": "symbol"}
        ) from None
