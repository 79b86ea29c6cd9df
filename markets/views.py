"""The public routes for markets, events and the platform."""

from django.db.models import Prefetch
from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.views import PublicView
from exchange.api.description import describe
from exchange.api.fields import Choice, Text
from exchange.api.filters import Parameter
from exchange.api.paging import PageQuery, page_of
from exchange.deployment import current_deployment
from markets import answers
from markets.models import MarketEvent
from markets.selectors import market_named, public_markets, trading_mode
from markets.shapes import MarketShape, present_market
from markets.states import MarketStatus


class MarketQuery(PageQuery):
    status = Parameter(Choice(MarketStatus), "status")
    eventId = Parameter(Text(longest=64), "event__slug", "iexact")


class MarketList(PublicView):
    @describe("List markets", query=MarketQuery, answer=answers.MarketList)
    def get(self, request: Request) -> Response:
        """A draft is listed once it has an opening time."""
        query = MarketQuery.read(request)
        return Response(answers.present_markets(page_of(query, MarketQuery.narrow(query, public_markets()))))


class MarketDetail(PublicView):
    @describe("Read a market", answer=MarketShape, errors={404: "market_not_found"})
    def get(self, request: Request, symbol: str) -> Response:
        """An order signs one of its `tokenIds` and its `feeTakerBps`, for its `exchangeAddress`."""
        return Response(present_market(market_named(symbol)))


class EventList(PublicView):
    @describe("List events", query=PageQuery, answer=answers.EventList)
    def get(self, request: Request) -> Response:
        """Each with its listed markets. In a neg-risk event exactly one of them resolves to YES."""
        listed = public_markets()
        events = MarketEvent.objects.filter(pk__in=listed.values("event")).prefetch_related(
            Prefetch("markets", listed.order_by("id"))
        )
        return Response(answers.present_events(page_of(PageQuery.read(request), events)))


class PlatformContracts(PublicView):
    @describe("Read the signing domain and the contracts", answer=answers.ContractsShape)
    def get(self, request: Request) -> Response:
        """They never change, and are served in ledger mode too."""
        return Response(answers.present_contracts(current_deployment()))


class PlatformStatus(PublicView):
    @describe("Read the exchange's status", answer=answers.PlatformStatusShape)
    def get(self, request: Request) -> Response:
        """Its modes, its WebSocket address and its clock."""
        return Response(answers.present_status(current_deployment(), trading_mode()))
