"""The public routes for markets, events and the platform."""

from django.conf import settings
from django.db.models import Prefetch
from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.views import PublicView
from exchange import clock
from exchange.api.fields import parse_text
from exchange.api.filters import Filters, Parsed, choice_filter, read_query
from exchange.api.paging import PAGING, page_of
from exchange.deployment import current_deployment
from markets.models import MarketEvent
from markets.selectors import market_named, public_markets, trading_mode
from markets.shapes import present_market
from markets.states import MarketStatus


class MarketFilters(Filters):
    status = choice_filter("status", MarketStatus)
    eventId = Parsed(
        "eventId",
        lambda value, name: parse_text(value.strip(), name, longest=64),
        "event__slug",
        lookup_expr="iexact",
    )


class MarketList(PublicView):
    def get(self, request: Request) -> Response:
        query = read_query(request, *PAGING, *MarketFilters.names())
        page = page_of(query, MarketFilters.apply(query, public_markets()))
        return Response(
            {"markets": [present_market(market) for market in page.rows], "nextCursor": page.next_cursor}
        )


class MarketDetail(PublicView):
    def get(self, request: Request, symbol: str) -> Response:
        return Response(present_market(market_named(symbol)))


class EventList(PublicView):
    def get(self, request: Request) -> Response:
        events = MarketEvent.objects.prefetch_related(Prefetch("markets", public_markets().order_by("id")))
        page = page_of(read_query(request, *PAGING), events)
        rows = [
            {
                "id": event.slug,
                "title": event.title,
                "negRisk": event.neg_risk,
                "markets": [present_market(market) for market in event.markets.all()],
            }
            for event in page.rows
        ]
        return Response({"events": rows, "nextCursor": page.next_cursor})


class PlatformContracts(PublicView):
    def get(self, request: Request) -> Response:
        deployment = current_deployment()
        return Response(
            {
                "chainId": deployment.chain_id,
                "domainName": deployment.domain_name,
                "domainVersion": deployment.domain_version,
                "exchange": deployment.exchange,
                "negRiskExchange": deployment.neg_risk_exchange,
                "vaultFactory": deployment.vault_factory,
                "collateral": deployment.collateral,
                "conditionalTokens": deployment.conditional_tokens,
            }
        )


class PlatformStatus(PublicView):
    def get(self, request: Request) -> Response:
        return Response(
            {
                "settlementMode": current_deployment().settlement_mode,
                "tradingMode": trading_mode(),
                "wsUrl": settings.EXCHANGE_WS_URL,
                "serverTime": clock.iso(clock.now()),
            }
        )
