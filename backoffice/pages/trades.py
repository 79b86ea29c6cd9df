"""Trades, each from its signatures to its settlement."""

from collections.abc import Iterator
from typing import Any
from uuid import UUID

from django.db.models import Q, prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from backoffice.kit.cells import Cell, badge, code, count, duration, link, moment, price, shares, usdc, words
from backoffice.kit.fields import choice_filter, search_field
from backoffice.kit.listing import Selection
from backoffice.kit.page import Column, Page, Step, facts, table, timeline
from backoffice.kit.pasted import as_id, id_ending, is_hash
from backoffice.kit.trading import TradingListing, explain_failure, made_between, side_of
from backoffice.pages.audit_log import history_of
from backoffice.pages.stuck import advice_on, attempts_table
from orders.core.fills import MatchKind
from orders.core.states import TradeStatus
from orders.models import IN_FLIGHT, Party, Trade
from settlement.models import OperatorTransaction
from settlement.trades.batching import FAIL_TRADE, MATCH_ORDERS
from settlement.trades.stuck import diagnose

_UNFINISHED = ("in_flight", TradeStatus.MATCHED, TradeStatus.PENDING)
_KINDS: dict[str, str] = {
    MatchKind.NONE: "Shares change hands",
    MatchKind.MINT: "Two buyers: new shares are minted",
    MatchKind.BURN: "Two sellers: shares are merged into USDC",
}
_PARTY_COLUMNS: list[Column[Party]] = [
    Column("Role", lambda party: words(party.role)),
    Column("Wallet", lambda party: link(party.order.wallet)),
    Column("Order", lambda party: link(party.order)),
    Column("Side", lambda party: side_of(party.order)),
    Column("Price", lambda party: price(party.price), numeric=True),
    Column("Value", lambda party: usdc(party.cash), numeric=True),
    Column("Fee", lambda party: usdc(party.fee), numeric=True),
]


def _transactions_with(tx_hash: str) -> list[OperatorTransaction]:
    kinds = (MATCH_ORDERS.name, FAIL_TRADE.name)
    return list(OperatorTransaction.objects.filter(attempts__hash=tx_hash.lower(), kind__in=kinds).distinct())


def carried_by(tx_hash: str) -> list[str]:
    """The ids of the trades in a transaction, by any of its attempts' hashes."""
    return [trade_id for batch in _transactions_with(tx_hash) for trade_id in batch.subjects]


class Trades(TradingListing[Trade]):
    title, name, model = "Trades", "trades", Trade
    about = "Price and value are the taker's."
    empty = "No trades yet."
    columns = [
        Column("Trade", link),
        Column("Matched (UTC)", lambda trade: moment(trade.created_at)),
        Column("Market", lambda trade: link(trade.taker_order.market)),
        Column("Taker", lambda trade: link(trade.taker_order.wallet)),
        Column("Maker", lambda trade: link(trade.maker_order.wallet), export_only=True),
        Column("Taker's side", lambda trade: side_of(trade.taker_order)),
        Column("Price", lambda trade: price(trade.taker.price), numeric=True),
        Column("Shares", lambda trade: shares(trade.quantity), numeric=True),
        Column("Value", lambda trade: usdc(trade.taker_cash), numeric=True),
        Column("Fee", lambda trade: usdc(trade.fee), export_only=True),
        Column("Status", lambda trade: badge(trade.status)),
        Column("Finished (UTC)", lambda trade: moment(trade.finished_at), export_only=True),
        Column("Failure", lambda trade: trade.failure_reason, export_only=True),
        Column("Transaction", lambda trade: trade.tx_hash, export_only=True),
    ]

    q = search_field("Trade, order or transaction")
    status = choice_filter(["in_flight", *TradeStatus])

    def select(self, **filters: Any) -> Selection[Trade]:
        q, wallet, market, status = (filters[name] for name in ("q", "wallet", "market", "status"))
        trades, rest = Trade.objects.filter(made_between(filters["since"], filters["until"])), Q()
        if status in _UNFINISHED:
            trades = trades.filter(IN_FLIGHT)
        if status and status != "in_flight":
            rest &= Q(status=status)
        if market and wallet:
            rest &= Q(market=market)
        elif market:
            trades = trades.filter(market=market)
        if named := as_id(q):
            trades = trades.filter(Q(pk=named) | Q(maker_order=named) | Q(taker_order=named))
        elif is_hash(q):
            trades = trades.filter(pk__in=carried_by(q))
        elif q:
            rest &= id_ending(q)
        if wallet:
            return Selection([trades.filter(maker_wallet_id=wallet.pk), trades.filter(taker_wallet_id=wallet.pk)], rest)
        return Selection([trades], rest)

    def complete(self, rows: list[Trade]) -> None:
        prefetch_related_objects(rows, "maker_order__wallet", "taker_order__wallet", "taker_order__market")


def _steps(trade: Trade) -> Iterator[Step]:
    for party in (trade.maker, trade.taker):
        yield Step(party.order.created_at, f"The {party.role}'s signed order was taken in", link(party.order))
    yield Step(trade.created_at, "Matched", _KINDS[trade.kind], "busy")
    if trade.submitted_at:
        yield Step(trade.submitted_at, "Sent to the chain", tone="busy")
    if trade.finished_at and trade.status == TradeStatus.SETTLED:
        took = f"{duration(trade.finished_at - trade.created_at)} after the match"
        yield Step(trade.finished_at, "Settled", took, "good")
    elif trade.finished_at:
        yield Step(
            trade.finished_at, "Failed, and both sides were refunded", explain_failure(trade.failure_reason), "bad"
        )


def trade_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    trade = get_object_or_404(Trade, pk=pk)
    summary: dict[str, Cell] = {
        "Id": code(trade.id),
        "Market": link(trade.market),
        "Transaction": code(trade.tx_hash),
        "Block": count(trade.block_number),
        "Maker's rebate": usdc(trade.rebate),
    }
    page = Page(
        f"Trade of {shares(trade.quantity).shown} shares at {price(trade.taker.price).shown}",
        trade.market.title,
        parent=Trades.button(),
        badges=[badge(trade.status)],
        main=[
            timeline("Timeline", _steps(trade)),
            table("Sides", _PARTY_COLUMNS, [trade.maker, trade.taker], empty=""),
        ],
        side=[facts("Trade", summary)],
    )
    batches = _transactions_with(trade.tx_hash) if trade.tx_hash else []
    if trade.finished_at is None:
        diagnosis = diagnose(trade)
        page.top, page.refresh_seconds = [advice_on(request, diagnosis)], 2
        if diagnosis.batch and diagnosis.batch not in batches:
            batches.append(diagnosis.batch)
    page.main += [*map(attempts_table, batches), history_of(trade)]
    return page.render(request)


URLS = [Trades.url(), path("trades/<uuid:pk>/", trade_page, name="trade")]
