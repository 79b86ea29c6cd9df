"""Finding markets."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from django.db.models import QuerySet, Subquery, Value
from django.db.models.functions import Coalesce, Upper

from exchange.errors import InvalidInput, NotFound, quoted
from exchange.rows import Param, Prepared, among
from exchange.statements import Query, run_together
from ledger.accounts import Asset
from markets.models import Market, Platform
from markets.states import MarketStatus, TradingMode

_PLATFORM_COLUMNS = {
    "trading_mode": Coalesce(Subquery(Platform.objects.values("trading_mode")), Value(TradingMode.NORMAL.value))
}
_BY_SYMBOL = Prepared(lambda: Market.objects.alias(key=Upper("symbol")).filter(key=Param("symbol")))
_BY_TOKEN = Prepared(lambda: Market.objects.filter(token_ids__overlap=Param("tokens")))
_LOCK = Prepared(
    lambda: (
        Market.objects.filter(among("id", "ids"))
        .annotate(**_PLATFORM_COLUMNS)
        .order_by("id")
        .select_for_update(no_key=True)
    )
)


class Token(NamedTuple):
    """One outcome of a market."""

    market: Market
    outcome: int

    @property
    def id(self) -> Asset:
        return self.market.token_ids[self.outcome]


def market_named(symbol: str) -> Market:
    """In any case."""
    for market in _BY_SYMBOL(symbol=symbol.strip().upper()) if symbol.isprintable() else ():
        return market
    raise NotFound("market_not_found", f"No market is called {quoted(symbol)}. GET /api/markets lists them.")


def lock_markets(ids: Iterable[int], *, then: Iterable[Query[Any]] = ()) -> dict[int, Market]:
    """Lock every market that the transaction will change, at once and before any wallet.

    The queries in `then` run under the locks, in the same round trip.
    """
    locking = _LOCK.query(ids=list(set(ids)))
    run_together(locking, *then)
    return {market.pk: market for market in locking.rows}


def outcomes_of(tokens: Iterable[Asset]) -> dict[Asset, Token]:
    """The market and outcome that each token stands for. Unknown tokens are left out."""
    wanted = set(tokens)
    return {
        token: Token(market, outcome)
        for market in _BY_TOKEN(tokens=list(wanted))
        for outcome, token in enumerate(market.token_ids)
        if token in wanted
    }


def check_outcome(market: Market, outcome: int) -> None:
    if not 0 <= outcome < len(market.token_ids):
        raise InvalidInput(
            "invalid_outcome",
            f"Market {market} has outcomes 0 to {len(market.token_ids) - 1}, not {quoted(outcome)}.",
            {"field": "outcome"},
        )


def public_markets() -> QuerySet[Market]:
    """Every market but the drafts that have no opening time yet."""
    return Market.objects.exclude(status=MarketStatus.DRAFT, opens_at=None).select_related("condition", "event")


def trading_mode() -> TradingMode:
    return TradingMode(Platform.objects.values_list("trading_mode", flat=True).first() or TradingMode.NORMAL)
