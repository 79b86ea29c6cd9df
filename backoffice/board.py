"""The public board: every market that trades, and one of them with its live book and price chart."""

from dataclasses import dataclass

from django.conf import settings
from django.core.paginator import Paginator
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from apikeys.limits import count_public_read
from apikeys.origins import origin_of
from backoffice.kit.cells import Cell, badge, price
from backoffice.kit.page import Section
from backoffice.kit.pasted import printable
from backoffice.middleware import confined
from exchange.amounts import UNIT
from exchange.errors import RateLimited
from markets.models import Market
from markets.selectors import public_markets
from markets.states import DECIDED, MarketStatus
from orders.positions import current_price

CARDS_PER_PAGE = 24
OUTCOMES_PER_CARD = 3
LONGEST_SEARCH = 100

SHELVES = {
    "trading": [MarketStatus.OPEN, MarketStatus.PAUSED],
    "upcoming": [MarketStatus.DRAFT],
    "ended": [MarketStatus.CLOSED, *DECIDED],
}


@dataclass(frozen=True, slots=True)
class Card:
    market: Market

    @property
    def status(self) -> Cell:
        names: dict[str, str] = {MarketStatus.CANCELLED: "void", MarketStatus.DRAFT: "upcoming"}
        return badge(names.get(self.market.status, self.market.status))

    @property
    def outcomes(self) -> list[tuple[str, Cell, int]]:
        """The likeliest, each with its label, price and percentage."""
        priced = [(label, current_price(self.market, n)) for n, label in enumerate(self.market.outcome_labels)]
        if not self.market.is_binary:
            priced.sort(key=lambda outcome: -(outcome[1] or 0))
        return [(label, price(at), (at or 0) * 100 // UNIT) for label, at in priced[:OUTCOMES_PER_CARD]]

    @property
    def other_outcomes(self) -> int:
        return max(len(self.market.outcome_labels) - OUTCOMES_PER_CARD, 0)


def live_panel(market: Market) -> Section:
    """The browser fills it from the public REST and WebSocket APIs."""
    return Section("live", "", {"market": market, "socket_url": f"{settings.EXCHANGE_WS_URL}/ws/market"})


@confined
@require_safe
def board(request: HttpRequest, symbol: str | None = None) -> HttpResponse:
    try:
        count_public_read(origin_of(request.META.get("REMOTE_ADDR"), request.headers.get("X-Forwarded-For"))).check()
    except RateLimited as error:
        return HttpResponse(error.message, "text/plain", status=429, headers={"Retry-After": "1"})
    search = printable(request.GET.get("q", ""), LONGEST_SEARCH)
    shelf = request.GET["show"] if request.GET.get("show") in SHELVES else "trading"
    markets = public_markets().filter(status__in=SHELVES[shelf]).order_by("-pk")
    if search:
        markets = markets.filter(Q(title__icontains=search) | Q(symbol__icontains=search))
    page = Paginator(markets, CARDS_PER_PAGE).get_page(request.GET.get("page"))
    if symbol:
        shown = public_markets().filter(symbol__iexact=printable(symbol, LONGEST_SEARCH)).first()
    else:
        shown = max(page, key=lambda market: market.arrivals, default=None)
    context = {
        "shown": shown and Card(shown),
        "live": shown and live_panel(shown),
        "missing": symbol if shown is None else None,
        "cards": [Card(market) for market in page],
        "page": page,
        "shelves": SHELVES,
        "shelf": shelf,
        "search": search,
    }
    return render(request, "board/board.html", context, status=404 if context["missing"] else 200)
