"""Markets and events."""

from typing import Any

from django import forms
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path, reverse

from backoffice.approvals import proposal_for
from backoffice.board import live_panel
from backoffice.kit.actions import offer
from backoffice.kit.cells import Cell, Value, badge, code, count, link, moment, price, shares, yes_no
from backoffice.kit.fields import choice_filter, search_field
from backoffice.kit.listing import Listing, Selection
from backoffice.kit.page import Button, Column, Page, Section, facts, notice
from backoffice.pages.audit_log import history_of
from backoffice.pages.importing import ImportMarkets
from backoffice.pages.market_actions import MARKET_ACTIONS, AddEvent, AddMarket, AddOneWinnerEvent
from backoffice.pages.orders import Orders
from backoffice.pages.resolving import Resolve, awaiting_approval, payout_progress
from backoffice.pages.trades import Trades
from backoffice.roles import holds_any
from markets.models import Market, MarketEvent
from markets.states import DECIDED, MarketStatus
from settlement.resolution.progress import Stage, resolution_progress


def status_of(market: Market) -> Cell:
    return badge("void" if market.status == MarketStatus.CANCELLED else market.status)


def _kind(market: Market) -> str:
    if market.neg_risk:
        return "One of an event"
    return "Binary" if market.is_binary else f"{len(market.token_ids)} outcomes"


class Markets(Listing[Market]):
    title, name, model = "Markets", "markets", Market
    empty = "No markets yet. Add one, or import a spreadsheet of them."
    columns = [
        Column("Symbol", link),
        Column("Title", lambda market: Cell(market.title, style="wraps")),
        Column("Status", status_of),
        Column("Kind", _kind),
        Column("Last price", lambda m: price(m.last_prices[0] if m.is_binary else None), numeric=True),
        Column("Outcomes", lambda market: " | ".join(market.outcome_labels), export_only=True),
        Column("Event", lambda market: link(market.event), export_only=True),
        Column("Tick", lambda market: price(market.tick_size), export_only=True),
        Column("Minimum size", lambda market: shares(market.min_size), export_only=True),
        Column("Position limit", lambda market: shares(market.max_position), export_only=True),
        Column("Fee (bps)", lambda market: count(market.fee_taker_bps), export_only=True),
        Column("Rebate (bps)", lambda market: count(market.maker_rebate_bps), export_only=True),
        Column("Delay (seconds)", lambda market: count(market.delay_seconds), export_only=True),
        Column("Opens (UTC)", lambda market: moment(market.opens_at), export_only=True),
        Column("Closes (UTC)", lambda market: moment(market.closes_at)),
    ]

    q = search_field("Symbol or title")
    status = choice_filter(MarketStatus)
    event = forms.IntegerField(required=False, widget=forms.HiddenInput)

    def select(self, **filters: Any) -> Selection[Market]:
        q = filters.pop("q")
        markets = Market.objects.filter(**{name: value for name, value in filters.items() if value})
        return Selection(
            [markets.prefetch_related("event")], Q(symbol__icontains=q) | Q(title__icontains=q) if q else None
        )

    def buttons(self, request: HttpRequest) -> list[Button]:
        upload = [Button("Import", reverse("admin:import"))] if holds_any(request, ImportMarkets.roles) else []
        return [*upload, *offer(request, None, AddMarket)]


class Events(Listing[MarketEvent]):
    title, name, model = "Events", "events", MarketEvent
    about = "An event groups markets. In a one-winner event, exactly one of them resolves to Yes."
    empty = "No events yet."
    columns = [
        Column("Event", link),
        Column("Title", lambda event: Cell(event.title, style="wraps")),
        Column("One winner", lambda event: yes_no(event.neg_risk)),
        Column("Markets", lambda event: count(vars(event)["market_count"]), numeric=True),
        Column("Added (UTC)", lambda event: moment(event.created_at)),
    ]

    q = search_field("Name or title")

    def select(self, **filters: Any) -> Selection[MarketEvent]:
        q = filters["q"]
        return Selection([MarketEvent.objects.all()], Q(slug__icontains=q) | Q(title__icontains=q) if q else None)

    def complete(self, rows: list[MarketEvent]) -> None:
        counts = dict(Market.objects.filter(event__in=rows).values_list("event").annotate(n=Count("*")))
        for event in rows:
            vars(event)["market_count"] = counts.get(event.pk, 0)

    def buttons(self, request: HttpRequest) -> list[Button]:
        return offer(request, None, AddOneWinnerEvent, AddEvent)


def _draft_notice(market: Market) -> Section:
    if market.opens_at is None:
        return notice("", "This is a draft", "Traders cannot see it. Open it, or give it an opening time.")
    waits = "" if market.registered else ", once its outcomes are registered on chain"
    return notice("busy", "Not open yet", f"It opens by itself at {moment(market.opens_at).shown} UTC{waits}.")


def market_page(request: HttpRequest, pk: int) -> HttpResponse:
    market = get_object_or_404(Market.objects.select_related("condition", "event"), pk=pk)
    rules: dict[str, Value] = {
        "Event": link(market.event),
        "Outcomes": ", ".join(market.outcome_labels),
        "Opens (UTC)": moment(market.opens_at),
        "Closes (UTC)": moment(market.closes_at),
        "Tick": price(market.tick_size),
        "Minimum size": shares(market.min_size),
        "Position limit": shares(market.max_position),
        "Fee (bps)": count(market.fee_taker_bps),
        "Rebate (bps of fee)": count(market.maker_rebate_bps),
        "Delay (seconds)": count(market.delay_seconds),
        "Condition": code(market.condition.hash),
    }
    hidden = ["Market", "Value", "Filled"]
    links = [Orders.button("Orders", market=market)]
    page = Page(
        market.title,
        market.symbol,
        parent=Markets.button(),
        badges=[status_of(market)],
        buttons=offer(request, market, *MARKET_ACTIONS, Resolve),
        main=[Trades.excerpt("Latest trades", without=hidden, market=market), history_of(market)],
        side=[facts("Terms", rules, buttons=links)],
    )
    if market.status == MarketStatus.DRAFT:
        page.top.append(_draft_notice(market))
        page.refresh_seconds = 2 if market.opens_at else None
        return page.render(request)
    links.append(Button("Public page", reverse("board-market", args=[market.symbol])))
    if proposal := proposal_for(market):
        page.top.append(awaiting_approval(request, proposal))
    progress = resolution_progress(market=market) if market.status in DECIDED else None
    if progress:
        page.top += payout_progress(market, progress)
    if progress and progress.stage != Stage.PAID:
        page.refresh_seconds = 1
    else:
        page.top.append(live_panel(market))
    return page.render(request)


def event_page(request: HttpRequest, pk: int) -> HttpResponse:
    event = get_object_or_404(MarketEvent, pk=pk)
    how = "To resolve it, open the market that won." if event.neg_risk else "Each market resolves by itself."
    return Page(
        event.title,
        f"{event.slug}. {how}",
        parent=Events.button(),
        badges=[badge("one_winner")] if event.neg_risk else [],
        buttons=[] if event.neg_risk else offer(request, None, AddMarket, event=event.slug),
        main=[Markets.excerpt("Markets", limit=50, empty="It has no markets yet.", event=pk), history_of(event)],
    ).render(request)


URLS = [
    Markets.url(),
    Events.url(),
    path("markets/<int:pk>/", market_page, name="market"),
    path("events/<int:pk>/", event_page, name="marketevent"),
]
