"""Listing a sheet's markets, all or none."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from django.db import transaction
from django.db.models.functions import Upper

from backoffice.spreadsheets.market_rows import MarketRow
from exchange import clock
from exchange.errors import InvalidInput
from markets.drafts import MAX_OUTCOMES, MarketDraft
from markets.listing import MIN_NEG_RISK_MARKETS, create_event, create_market, create_neg_risk_event
from markets.models import Market, MarketEvent


def conflicts_in(rows: Sequence[MarketRow]) -> Iterator[str]:
    """Where the rows clash with each other, with what is listed, or with the clock."""
    symbols = Market.objects.annotate(key=Upper("symbol")).values_list("key", flat=True)
    listed = set(symbols.filter(key__in=[row.draft.symbol.upper() for row in rows]))
    first_rows: dict[str, int] = {}
    for row in rows:
        symbol, closes_at = row.draft.symbol, row.draft.rules.closes_at
        if symbol.upper() in listed:
            yield f"Row {row.number}: there is already a market called {symbol}."
        elif (first := first_rows.setdefault(symbol.upper(), row.number)) != row.number:
            yield f"Row {row.number}: the symbol {symbol} is in row {first} too."
        if closes_at and closes_at <= clock.now():
            yield f"Row {row.number}: its closing time, {closes_at:%d %b %Y %H:%M} UTC, has passed."
    for group in _by_event(rows):
        if group[0].event and (conflict := _event_conflict(group)):
            yield f"Row {group[0].number}: the event {group[0].event} {conflict}."


@transaction.atomic
def import_markets(*, rows: Sequence[MarketRow], open_now: bool) -> None:
    """With `open_now`, a market that has no opening time opens as soon as it can."""
    if conflict := next(conflicts_in(rows), None):
        raise InvalidInput("validation_failed", conflict)
    for group in _by_event(rows):
        slug, drafts = group[0].event, [_opening(row.draft) if open_now else row.draft for row in group]
        title = next((row.event_title for row in group if row.event_title), slug)
        if any(row.one_winner for row in group):
            create_neg_risk_event(slug=slug, title=title, drafts=drafts)
            continue
        event = (_listed_event(slug) or create_event(slug=slug, title=title)) if slug else None
        for draft in drafts:
            create_market(draft=draft, event=event)


def _by_event(rows: Sequence[MarketRow]) -> list[list[MarketRow]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.event.upper()].append(row)
    return list(groups.values())


def _listed_event(slug: str) -> MarketEvent | None:
    return MarketEvent.objects.alias(key=Upper("slug")).filter(key=slug.upper()).first()


def _event_conflict(group: list[MarketRow]) -> str | None:
    listed, one_winner = _listed_event(group[0].event), {row.one_winner for row in group}
    if len({row.event_title for row in group} - {""}) > 1:
        return "has different titles in different rows"
    if len(one_winner) > 1:
        return "is marked as having one winner in only some of its rows"
    if listed and (listed.neg_risk or True in one_winner):
        return "is listed already, and a one-winner event must be listed whole"
    is_sound = MIN_NEG_RISK_MARKETS <= len(group) <= MAX_OUTCOMES and all(len(r.draft.outcomes) == 2 for r in group)
    if True in one_winner and not is_sound:
        return f"has one winner, so it needs {MIN_NEG_RISK_MARKETS} to {MAX_OUTCOMES} markets of two outcomes each"
    return None


def _opening(draft: MarketDraft) -> MarketDraft:
    return draft if draft.rules.opens_at else replace(draft, rules=replace(draft.rules, opens_at=clock.now()))
