"""Withdrawals and other vault operations, and the house's fees."""

from typing import Any
from uuid import UUID

from django.db.models import Q, Sum, prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from backoffice.kit.actions import Action, Done, offer
from backoffice.kit.cells import Cell, badge, code, counted, link, moment, shortened, usdc, words
from backoffice.kit.fields import WalletField, choice_filter
from backoffice.kit.listing import Listing, Selection
from backoffice.kit.page import Column, Figure, Page, Section, facts, figures, notice
from backoffice.kit.trading import explain_failure
from backoffice.pages.audit_log import history_of
from backoffice.roles import Role
from exchange.deployment import current_deployment
from ledger.accounts import USDC
from ledger.models import Balance
from settlement.funds import cashier
from settlement.funds.rebates import rebates_owed
from settlement.models import OperationKind, OperationStatus, VaultOperation
from settlement.models.funds import UNFINISHED


class _Decide(Action[VaultOperation]):
    roles, model = [Role.TREASURER], VaultOperation

    @classmethod
    def applies_to(cls, subject: VaultOperation) -> bool:
        return not current_deployment().on_chain and cashier.pending_withdrawals().filter(pk=subject.pk).exists()

    @property
    def withdrawal(self) -> str:
        return f"the withdrawal of {usdc(self.subject.amount).shown} by {self.subject.wallet}"

    def preview(self) -> list[Section]:
        return [_terms(self.subject)]


class ApproveWithdrawal(_Decide):
    title, route, style = "Approve", "funds/<uuid:pk>/approve/", "primary"

    def preview(self) -> list[Section]:
        return [notice("warn", *self._next_step()), *super().preview()]

    def perform(self, **values: Any) -> Done:
        cashier.approve_withdrawal(withdrawal=self.subject, note=self.cleaned_data["reason"])
        receiver = cashier.receiving_wallet(self.subject)
        then = f"It was credited to {receiver}: pay nothing out." if receiver else "It is now to be paid out."
        return Done(f"Approved {self.withdrawal}. {then}")

    def _next_step(self) -> tuple[str, str]:
        if receiver := cashier.receiving_wallet(self.subject):
            return "Do not pay this out", f"It goes to the vault of {receiver}, which approving credits."
        return "Approve first, then pay", "Approving takes the money off the books. Pay it out only afterwards."


class RejectWithdrawal(_Decide):
    title, route, style = "Reject", "funds/<uuid:pk>/reject/", "danger"
    about = "The money becomes available to the wallet again. Its owner sees your reason."

    def perform(self, **values: Any) -> Done:
        cashier.reject_withdrawal(withdrawal=self.subject, reason=self.cleaned_data["reason"])
        return Done(f"Rejected {self.withdrawal}.")


def _where(operation: VaultOperation) -> Cell:
    if operation.destination:
        return Cell(operation.destination, shortened(operation.destination), "code")
    return link(operation.market or operation.recipient)


def _terms(operation: VaultOperation) -> Section:
    where = {"To": code(operation.destination)} if operation.destination else {"For": _where(operation)}
    terms = {
        "Wallet": link(operation.wallet),
        "Amount": usdc(operation.amount),
        **where,
        "Asked (UTC)": moment(operation.created_at),
    }
    return facts(words(operation.kind), terms)


class Operations(Listing[VaultOperation]):
    title, name, model = "Withdrawals and fees", "funds", VaultOperation
    about = "All that is spent from a vault, other than by trading."
    empty = "Nothing has been withdrawn, split, merged or rebated yet."
    columns = [
        Column("Id", link),
        Column("Asked (UTC)", lambda operation: moment(operation.created_at)),
        Column("Kind", lambda operation: words(operation.kind)),
        Column("Wallet", lambda operation: link(operation.wallet)),
        Column("To or for", _where),
        Column("Amount", lambda operation: usdc(operation.amount), numeric=True),
        Column("Status", lambda operation: badge(operation.status)),
        Column("Failure", lambda operation: operation.failure_reason, export_only=True),
        Column("Note", lambda operation: operation.note, export_only=True),
        Column("Transaction", lambda operation: operation.tx_hash, export_only=True),
    ]

    wallet = WalletField(required=False)
    kind = choice_filter(OperationKind)
    status = choice_filter(OperationStatus)

    def select(self, **filters: Any) -> Selection[VaultOperation]:
        wallet = filters.pop("wallet")
        operations = wallet.operations.all() if wallet else VaultOperation.objects.all()
        if filters["status"] in (OperationStatus.PENDING, OperationStatus.SUBMITTED):
            operations = operations.filter(UNFINISHED)
        return Selection([operations], Q(**{name: value for name, value in filters.items() if value}))

    def complete(self, rows: list[VaultOperation]) -> None:
        prefetch_related_objects(rows, "wallet", "market", "recipient")

    def preface(self, request: HttpRequest) -> list[Section]:
        rebates, waiting = rebates_owed(), cashier.pending_withdrawals().count()
        total = cashier.pending_withdrawals().aggregate(total=Sum("amount", default=0))["total"]
        fees = Balance.objects.filter(asset=USDC, wallet__fee_market__isnull=False)
        owed = (
            f"The house is {usdc(rebates.shortfall).shown} short"
            if rebates.shortfall
            else f"To {counted(rebates.makers, 'maker')}"
        )
        return [
            figures(
                Figure(
                    "Withdrawals waiting",
                    usdc(total),
                    counted(waiting, "request"),
                    "warn" if waiting else "",
                    waiting_url(),
                ),
                Figure("The house has", usdc(rebates.house_available), "Collected fees, less rebates"),
                Figure(
                    "Fees to collect",
                    usdc(fees.aggregate(total=Sum("available", default=0))["total"]),
                    "A worker collects them",
                ),
                Figure("Rebates owed", usdc(rebates.amount), owed, "warn" if rebates.shortfall else ""),
            )
        ]


def waiting_url() -> str:
    waiting = {} if current_deployment().on_chain else {"status": OperationStatus.PENDING}
    return Operations.button(kind=OperationKind.WITHDRAWAL, **waiting).url


def operation_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    operation = get_object_or_404(VaultOperation, pk=pk)
    outcome = {
        "Id": code(operation.id),
        "Finished (UTC)": moment(operation.finished_at),
        "Transaction": code(operation.tx_hash),
        "Failure": explain_failure(operation.failure_reason),
        "Note": operation.note,
    }
    return Page(
        f"{words(operation.kind)} of {usdc(operation.amount).shown}",
        parent=Operations.button(),
        badges=[badge(operation.status)],
        buttons=offer(request, operation, ApproveWithdrawal, RejectWithdrawal),
        main=[_terms(operation), history_of(operation)],
        side=[facts("Outcome", outcome)],
    ).render(request)


URLS = [
    Operations.url(),
    path("funds/<uuid:pk>/", operation_page, name="vaultoperation"),
    ApproveWithdrawal.url(),
    RejectWithdrawal.url(),
]
