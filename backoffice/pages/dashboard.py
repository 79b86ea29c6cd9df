"""The state of the exchange at a glance."""

from datetime import timedelta
from decimal import Decimal

from django.http import HttpRequest, HttpResponse
from django.urls import path, reverse

from backoffice.activity import activity_since, is_behind
from backoffice.approvals import open_proposals
from backoffice.kit.actions import offer
from backoffice.kit.cells import Cell, badge, count, counted, duration, link, words
from backoffice.kit.page import Button, Column, Figure, Page, Section, figures, notice, table
from backoffice.models import Activity
from backoffice.pages.audit_log import AuditLog
from backoffice.pages.funds import waiting_url
from backoffice.pages.market_actions import MODES, SetTradingMode
from backoffice.pages.money_audits import last_audit_figure
from backoffice.pages.orders import Orders
from backoffice.pages.stuck import alarms
from backoffice.pages.trades import Trades
from exchange import clock
from exchange.amounts import UNIT
from markets.models import Market
from markets.selectors import trading_mode
from markets.states import MarketStatus, TradingMode
from orders.core.states import TradeStatus
from orders.market_data import candle_start
from orders.models import IN_FLIGHT, Trade
from settlement.funds.cashier import pending_withdrawals
from settlement.models import Alarm, AlarmCode, Cursor
from settlement.trades.stuck import stuck_trades

# How far back each chart goes, and in what steps.
PERIODS = {
    "1 hour": (timedelta(hours=1), timedelta(minutes=1)),
    "24 hours": (timedelta(days=1), timedelta(minutes=30)),
    "7 days": (timedelta(days=7), timedelta(hours=3)),
    "30 days": (timedelta(days=30), timedelta(days=1)),
}
# A chart leaves out a quiet beginning, down to this many steps.
FEWEST_STEPS = 12
LATENCY_SAMPLE = 1_000
SILENT_WATCHER = timedelta(seconds=60)

_WEI_PER_COIN = 10**18
_BEHIND = "These totals are too low, as a worker has yet to count some minutes. If this stays, no worker runs."


def _latency() -> Figure:
    newest = Trade.objects.order_by("-id").values_list("status", "created_at", "finished_at")[:LATENCY_SAMPLE]
    spans = sorted(end - start for status, start, end in newest if end and status == TradeStatus.SETTLED)
    if not spans:
        return Figure("Time to settle", "\N{EN DASH}", "No trade has settled lately")
    slow = duration(spans[len(spans) * 95 // 100])
    return Figure(
        "Time to settle", duration(spans[len(spans) // 2]), f"Median of the last {len(spans):,}; 95% in {slow}"
    )


def _stuck() -> Figure:
    oldest, url = stuck_trades().first(), reverse("admin:stuck")
    if oldest is None:
        return Figure("Stuck trades", "0", "All are settling in time", "good", url)
    age = duration(clock.now() - oldest.created_at)
    return Figure("Stuck trades", count(stuck_trades().count()), f"The oldest for {age}", "bad", url)


def _chain() -> list[Figure]:
    cursor = Cursor.objects.first()
    if cursor is None:
        waiting = pending_withdrawals().count()
        return [
            Figure("Settlement", "Ledger", "Trades settle as they match", "good"),
            Figure("Withdrawals", count(waiting), "Waiting for approval", "warn" if waiting else "good", waiting_url()),
        ]
    silence = clock.now() - cursor.checked_at
    is_silent = silence > SILENT_WATCHER
    heard = f"Silent for {duration(silence)}" if is_silent else f"At block {cursor.number:,}"
    coins = None if cursor.operator_wei is None else f"{Decimal(cursor.operator_wei) / _WEI_PER_COIN:,.3f}"
    is_dry = cursor.operator_wei == 0 or Alarm.objects.filter(code=AlarmCode.NO_GAS_MONEY).exists()
    return [
        Figure("Watcher lag", counted(cursor.lag, "block"), heard, "bad" if is_silent or cursor.halted else "good"),
        Figure("Operator gas", coins or "Not known yet", "In the chain's own coin", "bad" if is_dry else "good"),
    ]


def _charts(rows: list[Activity], step: timedelta) -> Section:
    shape = "%H:%M" if step < timedelta(hours=1) else "%a %H:%M" if step < timedelta(days=1) else "%d %b"
    first_busy = next((number for number, row in enumerate(rows) if row.orders), 0)
    rows = rows[min(first_busy, len(rows) - FEWEST_STEPS) :]
    series = {
        "labels": [row.minute.strftime(shape) for row in rows],
        "orders": [row.orders for row in rows],
        "volume": [row.volume / UNIT for row in rows],
        "settled": [row.settled for row in rows],
        "inFlight": [row.in_flight for row in rows],
        "failed": [row.failed for row in rows],
        "latency": [round(row.settling_seconds / row.settled, 3) if row.settled else None for row in rows],
    }
    return Section("activity", "", series)


def _approvals() -> list[Section]:
    waiting = open_proposals().count()
    review = Button("Review", reverse("admin:approvals"))
    return (
        [notice("warn", "", f"A second person must approve {counted(waiting, 'result')}.", buttons=[review])]
        if waiting
        else []
    )


def _awaiting_result() -> Section:
    closed = Market.objects.filter(status=MarketStatus.CLOSED).order_by("closes_at", "pk")[:5]
    columns: list[Column[Market]] = [Column("Market", lambda market: link(market, note=market.title))]
    buttons = [Button("See all", f"{reverse('admin:markets')}?status={MarketStatus.CLOSED}")] if closed else []
    return table("Waiting for a result", columns, closed, empty="No closed market waits.", buttons=buttons)


def dashboard(request: HttpRequest) -> HttpResponse:
    period = request.GET.get("period", "")
    if period not in PERIODS:
        is_young = not Activity.objects.filter(minute__lt=clock.now() - timedelta(hours=1)).exists()
        period = "1 hour" if is_young else "24 hours"
    span, step = PERIODS[period]
    rows = activity_since(candle_start(clock.now(), step) - span + step, step)
    failed, mode = sum(row.failed for row in rows), trading_mode()
    trades = sum(row.settled + row.in_flight + row.failed for row in rows)
    states = f"{Trade.objects.filter(IN_FLIGHT).count():,} in flight, {failed:,} failed"
    volume = Decimal(sum(row.volume for row in rows)) / UNIT
    totals = [
        Figure("Orders", count(sum(row.orders for row in rows)), f"In {period}", url=Orders.button().url),
        Figure("Volume", f"{volume:,.0f} USDC", f"Paid or received by takers in {period}"),
        Figure("Trades", count(trades), states, url=Trades.button().url),
    ]
    periods = [
        Button(name, f"?period={name.replace(' ', '+')}", "current" if name == period else "") for name in PERIODS
    ]
    restricted = (
        [] if mode == TradingMode.NORMAL else [notice("warn", f"Trading is {words(mode).lower()}", MODES[mode])]
    )
    return Page(
        "Dashboard",
        badges=[Cell(f"Trading: {words(mode).lower()}", style=badge(mode).style)],
        buttons=offer(request, None, SetTradingMode),
        top=[
            *alarms(),
            *restricted,
            *_approvals(),
            figures(_stuck(), *_chain(), last_audit_figure()),
            Section("tabs", "Activity", None, periods),
            *([notice("warn", "", _BEHIND)] if is_behind() else []),
            figures(*totals, _latency()),
            _charts(rows, step),
        ],
        main=[AuditLog.excerpt("What staff changed", limit=5, empty="Nothing yet.", kind="changes")],
        side=[_awaiting_result()],
        refresh_seconds=10,
    ).render(request)


URLS = [path("", dashboard, name="index")]
