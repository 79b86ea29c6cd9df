"""Trades that are long in flight, and the ways to clear them."""

from datetime import timedelta
from decimal import Decimal
from typing import Any, ClassVar

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.urls import path

from backoffice.kit.actions import Action, Done, offer
from backoffice.kit.cells import Cell, count, duration, link, moment, shortened, usdc, words
from backoffice.kit.page import Column, Page, Section, notice, table
from backoffice.roles import Role
from orders.models import Trade
from settlement.chain.fees import GWEI
from settlement.models import Alarm, Attempt, OperatorTransaction
from settlement.trades import stuck

SHOWN_TRADES = 25


def _gwei(wei: int) -> Cell:
    return Cell(f"{(Decimal(wei) / GWEI).normalize():,f}", style="number")


class _Remedy(Action[Trade]):
    model = Trade
    remedy: ClassVar[stuck.Action]

    @classmethod
    def applies_to(cls, subject: Trade) -> bool:
        return cls.remedy in stuck.diagnose(subject).actions


class Rebroadcast(_Remedy):
    title, route, remedy = "Rebroadcast", "trades/<uuid:pk>/rebroadcast/", stuck.Action.REBROADCAST
    roles = [Role.SUPPORT, Role.MARKET_OPERATOR]
    about = "Sends the same signed transaction to the node again. It is always safe: it can be mined only once."

    def perform(self, **values: Any) -> Done:
        stuck.rebroadcast(trade=self.subject)
        return Done(f"Had the batch of trade {self.subject} sent again.")


class RaiseFee(_Remedy):
    title, route, remedy = "Raise the fee", "trades/<uuid:pk>/raise-fee/", stuck.Action.RAISE_FEE
    roles = [Role.MARKET_OPERATOR]
    about = "Replaces this batch, and any ahead of it, with one that pays more for gas. The operator pays."

    cap_gwei = forms.DecimalField(
        label="Highest fee (gwei)",
        required=False,
        decimal_places=9,
        help_text=f"Leave it empty to stay under the usual cap of {settings.EXCHANGE_MAX_FEE_GWEI:g} gwei.",
    )

    def perform(self, **values: Any) -> Done:
        stuck.raise_fee(trade=self.subject, cap_gwei=values["cap_gwei"])
        return Done(f"Had the fee raised for the batch of trade {self.subject}.")


class Abandon(_Remedy):
    title, route, remedy = "Abandon", "trades/<uuid:pk>/abandon/", stuck.Action.ABANDON
    roles, style = [Role.MARKET_OPERATOR], "danger"
    about = (
        "Asks the contract to fail the trade. Both sides are refunded once that is mined. "
        "If the trade's own batch is mined first, it settles after all; it can never do both."
    )

    def perform(self, **values: Any) -> Done:
        stuck.abandon(trade=self.subject)
        return Done(f"Asked the contract to fail trade {self.subject}.")


def advice_on(request: HttpRequest, diagnosis: stuck.Diagnosis) -> Section:
    age = duration(diagnosis.age)
    if diagnosis.age.total_seconds() < settings.EXCHANGE_STUCK_SECONDS:
        return notice("busy", f"Settling for {age}", "It is on its way. This page keeps itself up to date.")
    buttons = offer(request, diagnosis.trade, Rebroadcast, RaiseFee, Abandon)
    return notice("bad", f"Stuck for {age}", diagnosis.reason, f"What to do: {diagnosis.advice}", buttons=buttons)


def attempts_table(batch: OperatorTransaction) -> Section:
    def fate(attempt: Attempt) -> str:
        if attempt.hash == batch.tx_hash:
            return "Mined"
        return attempt.error or ("Taken by the node" if attempt.broadcast_at else "Not sent yet")

    columns: list[Column[Attempt]] = [
        Column("Signed (UTC)", lambda attempt: moment(attempt.created_at)),
        Column("Hash", lambda attempt: Cell(attempt.hash, shortened(attempt.hash), "code")),
        Column("Nonce", lambda attempt: count(attempt.nonce), numeric=True),
        Column("Fee (gwei)", lambda attempt: _gwei(attempt.fee_limit), numeric=True),
        Column("Result", lambda attempt: Cell(fate(attempt), style="wraps")),
    ]
    title = f"Attempts of batch {batch.pk} ({words(batch.kind).lower()}, {batch.status})"
    return table(title, columns, batch.attempts.order_by("id").defer("raw"), empty="It is not signed yet.")


def alarms() -> list[Section]:
    return [
        notice("bad", words(alarm.code), alarm.message, f"Since {moment(alarm.raised_at).shown} UTC.")
        for alarm in Alarm.objects.order_by("raised_at")
    ]


_COLUMNS: list[Column[stuck.Diagnosis]] = [
    Column("Trade", lambda found: link(found.trade, note=found.trade.market.symbol)),
    Column("Age", lambda found: Cell(duration(found.age), style="time")),
    Column("Value", lambda found: usdc(found.trade.taker_cash), numeric=True),
    Column("Batch", lambda found: count(found.batch.pk if found.batch else None), numeric=True),
    Column("Nonce", lambda found: count(found.batch.nonce if found.batch else None), numeric=True),
    Column("Attempts", lambda found: count(len(found.attempts)), numeric=True),
    Column("Why", lambda found: Cell(found.reason, style="wraps")),
    Column("What to do", lambda found: Cell(found.advice, style="wraps")),
]


def stuck_page(request: HttpRequest) -> HttpResponse:
    total = stuck.stuck_trades().count()
    oldest = [stuck.diagnose(trade) for trade in stuck.stuck_trades()[:SHOWN_TRADES]]
    title = f"The oldest {SHOWN_TRADES} of {total:,}" if total > SHOWN_TRADES else ""
    limit = duration(timedelta(seconds=settings.EXCHANGE_STUCK_SECONDS))
    return Page(
        "Stuck trades",
        f"Trades that have not settled after {limit}. Start with the oldest: the others often wait behind it.",
        top=[*alarms(), table(title, _COLUMNS, oldest, empty="No trade is stuck.")],
        refresh_seconds=5,
    ).render(request)


URLS = [path("stuck/", stuck_page, name="stuck"), Rebroadcast.url(), RaiseFee.url(), Abandon.url()]
