"""Changes to a market that touch no order. Pausing, closing and resolving are in `orders.market_control`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from typing import Any

from django.db import transaction

from exchange import clock
from exchange.changes import Changes
from exchange.errors import Conflict
from markets.drafts import MarketRules, check_text
from markets.models import Market, Platform
from markets.selectors import lock_markets
from markets.shapes import present_market
from markets.states import DECIDED, MARKET_TRANSITIONS, MarketStatus, TradingMode

_OPENED_AT_ONCE = 500


def change_status(changes: Changes, market: Market, status: MarketStatus) -> None:
    """The one place where a market's status changes. The caller holds its lock."""
    if status not in MARKET_TRANSITIONS[market.status]:
        raise Conflict("market_not_open", f"Market {market} is {market.status}, so it cannot become {status}.")
    market.status = status
    changes.update(market, "status")
    _announce(changes, market)


def open_market(*, market: Market) -> Market:
    """Open a draft or resume a paused market. A draft that is not yet on chain opens as soon as it is."""
    with _changing([market.pk]) as (changes, (market,)):
        if market.is_past_closing(changes.now):
            raise Conflict("market_not_open", f"The closing time of {market} has passed. Move it first.")
        if market.status == MarketStatus.DRAFT:
            market.opens_at = changes.now
            changes.update(market, "opens_at")
        if market.registered:
            change_status(changes, market, MarketStatus.OPEN)
    return market


def open_due_markets(*, only: Iterable[int] | None = None) -> int:
    due = Market.objects.filter(status=MarketStatus.DRAFT, registered=True, opens_at__lte=clock.now())
    if only is not None:
        due = due.filter(pk__in=only)
    ids = list(due.values_list("pk", flat=True)[:_OPENED_AT_ONCE])
    if ids:
        with _changing(ids) as (changes, markets):
            still_due = set(due.filter(pk__in=ids).values_list("pk", flat=True))
            for market in markets:
                if market.pk in still_due:
                    change_status(changes, market, MarketStatus.OPEN)
    return len(ids)


def rules_of(market: Market) -> MarketRules:
    return MarketRules(**{rule.name: getattr(market, rule.name) for rule in fields(MarketRules)})


def update_market(*, market: Market, title: str | None = None, **rules: Any) -> Market:
    """Change the title or any of the `MarketRules`. Resting orders keep the terms that they signed."""
    with _changing([market.pk]) as (changes, (market,)):
        if market.status in DECIDED:
            raise Conflict("market_not_open", f"Market {market} is {market.status}, and can no longer change.")
        values = {
            "title": market.title if title is None else title,
            **asdict(replace(rules_of(market), **rules)),
        }
        check_text(values["title"], "title", longest=300)
        for name, value in values.items():
            setattr(market, name, value)
        changes.update(market, *values)
        _announce(changes, market)
    return market


@transaction.atomic
def set_trading_mode(*, mode: TradingMode) -> None:
    Platform.objects.get_or_create()
    platform = Platform.objects.select_for_update(no_key=True).get()
    if platform.trading_mode != mode:
        changes = Changes()
        platform.trading_mode = mode
        changes.update(platform, "trading_mode")
        changes.emit("platform_status", {"tradingMode": mode}, market=platform)
        changes.write()


@contextmanager
def _changing(market_ids: Iterable[int]) -> Iterator[tuple[Changes, list[Market]]]:
    with transaction.atomic():
        markets = list(lock_markets(market_ids).values())
        changes = Changes()
        yield changes, markets
        changes.write()


def _announce(changes: Changes, market: Market) -> None:
    kind = "market_resolved" if market.status in DECIDED else "market_status"
    changes.emit(kind, present_market(market), market=market)
