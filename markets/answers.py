"""The answers that only REST gives. `markets.shapes` has those that events share."""

from typing import TypedDict

from django.conf import settings

from exchange import clock
from exchange.api.paging import Page
from exchange.models import Deployment, SettlementMode
from markets.models import Market, MarketEvent
from markets.shapes import MarketShape, present_market
from markets.states import TradingMode


class MarketList(TypedDict):
    markets: list[MarketShape]
    nextCursor: str | None


class EventShape(TypedDict):
    id: str
    title: str
    negRisk: bool
    markets: list[MarketShape]


class EventList(TypedDict):
    events: list[EventShape]
    nextCursor: str | None


class ContractsShape(TypedDict):
    chainId: int
    domainName: str
    domainVersion: str
    exchange: str
    negRiskExchange: str
    vaultFactory: str
    collateral: str
    conditionalTokens: str


class PlatformStatusShape(TypedDict):
    settlementMode: SettlementMode
    tradingMode: TradingMode
    wsUrl: str
    serverTime: str


def present_markets(page: Page[Market]) -> MarketList:
    return {"markets": [present_market(market) for market in page.rows], "nextCursor": page.next_cursor}


def present_events(page: Page[MarketEvent]) -> EventList:
    return {"events": [_present_event(event) for event in page.rows], "nextCursor": page.next_cursor}


def _present_event(event: MarketEvent) -> EventShape:
    markets = [present_market(market) for market in event.markets.all()]
    return {"id": event.slug, "title": event.title, "negRisk": event.neg_risk, "markets": markets}


def present_contracts(deployment: Deployment) -> ContractsShape:
    return {
        "chainId": deployment.chain_id,
        "domainName": deployment.domain_name,
        "domainVersion": deployment.domain_version,
        "exchange": deployment.exchange,
        "negRiskExchange": deployment.neg_risk_exchange,
        "vaultFactory": deployment.vault_factory,
        "collateral": deployment.collateral,
        "conditionalTokens": deployment.conditional_tokens,
    }


def present_status(deployment: Deployment, trading_mode: TradingMode) -> PlatformStatusShape:
    return {
        "settlementMode": SettlementMode(deployment.settlement_mode),
        "tradingMode": trading_mode,
        "wsUrl": settings.EXCHANGE_WS_URL,
        "serverTime": clock.iso(clock.now()),
    }
