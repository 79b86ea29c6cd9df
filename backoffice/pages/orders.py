"""Orders, and the story of each."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from django.db.models import Q, prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from backoffice.kit.actions import Action, Done, offer
from backoffice.kit.cells import Cell, Value, badge, code, count, link, moment, price, shares, usdc, words, yes_no
from backoffice.kit.fields import choice_filter, search_field
from backoffice.kit.listing import Selection
from backoffice.kit.page import Column, Page, Step, Tone, facts, timeline
from backoffice.kit.pasted import as_id, id_ending
from backoffice.kit.trading import TradingListing, explain_failure, made_between, side_of
from backoffice.pages.audit_log import history_of
from backoffice.roles import Role
from exchange.clock import LAST_SECOND
from exchange.errors import Conflict
from orders.cancelling import end_orders
from orders.core.states import CancelReason, OrderStatus
from orders.core.terms import Side
from orders.models import LIVE, Order
from orders.timeline import Milestone, timeline_of

_LIVE_STATUSES = ("live", OrderStatus.PENDING, OrderStatus.OPEN, OrderStatus.PARTIAL)
_SHOWN_STEPS = 200
_STEPS: dict[str, tuple[str, Tone]] = {
    "order_placed": ("Signature checked, and the order taken in", ""),
    "order_delayed": ("Held in the market's betting delay", "warn"),
    "order_filled": ("Filled in full", "good"),
    "order_cancelled": ("Cancelled", ""),
    "order_expired": ("Expired", ""),
    "order_rejected": ("Rejected", "bad"),
    "order_settlement_failed": ("None of it settled", "bad"),
    "trade_matched": ("Matched", "busy"),
    "trade_pending": ("Sent to the chain", "busy"),
    "trade_settled": ("Settled", "good"),
    "trade_failed": ("Failed to settle, and was refunded", "bad"),
}


def _status(order: Order) -> Cell:
    return badge(order.status, note=words(order.cancel_reason or order.reject_code or ""))


class Orders(TradingListing[Order]):
    title, name, model = "Orders", "orders", Order
    empty = "No orders yet."
    columns = [
        Column("Order", link),
        Column("Placed (UTC)", lambda order: moment(order.created_at)),
        Column("Market", lambda order: link(order.market)),
        Column("Wallet", lambda order: link(order.wallet)),
        Column("Side", side_of),
        Column("Price", lambda order: price(order.price), numeric=True),
        Column("Shares", lambda order: shares(order.quantity), numeric=True),
        Column("Filled", lambda order: shares(order.filled_qty), numeric=True),
        Column("Status", _status),
        Column("Reason", lambda order: order.cancel_reason or order.reject_code, export_only=True),
        Column("Client order id", lambda order: order.client_order_id, export_only=True),
        Column("Hash", lambda order: order.hash, export_only=True),
    ]

    q = search_field("Id, hash or client order id")
    status = choice_filter(["live", *OrderStatus])

    def select(self, **filters: Any) -> Selection[Order]:
        q, wallet, market, status = (filters[name] for name in ("q", "wallet", "market", "status"))
        orders, rest = Order.objects.filter(made_between(filters["since"], filters["until"])), Q()
        if wallet:
            orders = orders.filter(wallet=wallet)
        if status in _LIVE_STATUSES:
            orders = orders.filter(LIVE)
        if market and status in _LIVE_STATUSES:
            orders = orders.filter(market=market)
        elif market:
            orders = orders.filter(made_between(market.created_at, market.condition.resolved_at))
            rest &= Q(market=market)
        if status and status != "live":
            rest &= Q(status=status)
        if not q:
            return Selection([orders], rest)
        named = orders.filter(pk=pk) if (pk := as_id(q)) else orders.filter(hash=q.lower())
        if named.exists():
            return Selection([named.filter(rest)])
        return Selection([orders], rest & (Q(client_order_id=q) | id_ending(q)))

    def complete(self, rows: list[Order]) -> None:
        prefetch_related_objects(rows, "market", "wallet")


class CancelOrder(Action[Order]):
    title, route, style = "Cancel order", "orders/<uuid:pk>/cancel/", "danger"
    roles, model = [Role.SUPPORT], Order
    about = "What has not traded leaves the book, and its hold is released. Trades already made stand."

    @classmethod
    def applies_to(cls, subject: Order) -> bool:
        return subject.is_live

    def perform(self, **values: Any) -> Done:
        if not end_orders(orders=Order.objects.filter(pk=self.subject.pk), ending=CancelReason.OPS):
            raise Conflict("already_terminal", "The order has ended meanwhile.")
        return Done(f"Cancelled order {self.subject}.")


def _steps(milestones: list[Milestone]) -> Iterator[Step]:
    for step in milestones:
        text, tone = _STEPS[step.type]
        if trade := step.trade:
            note = explain_failure(step.reason) or f"{shares(trade.quantity).shown} shares"
            yield Step(step.at, text, link(trade, note=note), tone)
        else:
            yield Step(step.at, text, step.reason and words(step.reason), tone)


def order_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    order = get_object_or_404(Order, pk=pk)
    expires = 0 < order.expiry <= LAST_SECOND
    terms: dict[str, Value] = {
        "Market": link(order.market),
        "Wallet": link(order.wallet),
        "Kind": f"{words(order.type)}, {order.time_in_force.upper()}",
        "Post only": yes_no(order.post_only),
        "Expires (UTC)": moment(datetime.fromtimestamp(order.expiry, UTC)) if expires else "Never",
        "Fee (bps)": count(order.fee_rate_bps),
    }
    progress = {
        "Settled": shares(order.settled_qty),
        "Settling": shares(order.pending_qty),
        "Failed": shares(order.failed_qty),
        "Not traded": shares(order.remaining_qty),
        "On hold": usdc(order.hold) if order.side == Side.BUY else shares(order.hold),
    }
    names = {
        "Id": code(order.id),
        "Client order id": code(order.client_order_id),
        "Hash": code(order.hash),
        "Signature": code(order.signature),
    }
    milestones = timeline_of(order)
    title = "Timeline" if len(milestones) <= _SHOWN_STEPS else f"The last {_SHOWN_STEPS} of {len(milestones):,} steps"
    return Page(
        f"{side_of(order).text}: {shares(order.quantity).shown} at {price(order.price).shown}",
        order.market.title,
        parent=Orders.button(),
        badges=[badge(order.status)],
        buttons=offer(request, order, CancelOrder),
        main=[timeline(title, _steps(milestones[-_SHOWN_STEPS:])), facts("Signed as", names), history_of(order)],
        side=[facts("Terms", terms), facts("Shares", progress)],
    ).render(request)


URLS = [Orders.url(), path("orders/<uuid:pk>/", order_page, name="order"), CancelOrder.url()]
