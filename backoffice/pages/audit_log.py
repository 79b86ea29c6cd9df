"""Reading the audit log."""

from dataclasses import replace
from typing import Any

from django import forms
from django.db.models import Model, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from backoffice.audit_log import EXPORT, LOG_IN, WRONG_CODE
from backoffice.kit.cells import Cell, Value, moment, target_of
from backoffice.kit.fields import MomentField, choice_filter, search_field
from backoffice.kit.listing import Listing, Selection
from backoffice.kit.page import Column, Page, Section, facts
from backoffice.models import AuditEntry

_LOGINS, _EXPORTS = Q(action__in=(LOG_IN, WRONG_CODE)), Q(action=EXPORT)
_KINDS = {"changes": ~(_LOGINS | _EXPORTS), "logins": _LOGINS, "exports": _EXPORTS}


def _what(entry: AuditEntry) -> Cell:
    target = (entry.subject_kind, entry.subject_id) if entry.subject_kind else None
    return Cell(entry.summary, style="wraps", target=target)


class AuditLog(Listing[AuditEntry]):
    title, name, model = "Audit log", "audit-log", AuditEntry
    about = "Who did what, when and why. The database refuses to change or remove an entry."
    empty = "Staff have done nothing here yet."
    columns = [
        Column("When (UTC)", lambda entry: replace(moment(entry.created_at), target=target_of(entry))),
        Column("Who", lambda entry: entry.who),
        Column("Action", lambda entry: entry.action, export_only=True),
        Column("What", _what),
        Column("Why", lambda entry: Cell(entry.reason, style="wraps")),
        Column("From", lambda entry: entry.address, export_only=True),
        Column("Entered", lambda e: "; ".join(f"{k}: {v}" for k, v in e.details.items()), export_only=True),
    ]

    q = search_field("Words in what was done, or why")
    who = forms.CharField(required=False, max_length=150)
    kind = choice_filter(_KINDS)
    since = MomentField(label="From (UTC)", required=False)
    until = MomentField(label="To (UTC)", required=False)
    subject = forms.CharField(required=False, max_length=100, widget=forms.HiddenInput)

    def select(self, **filters: Any) -> Selection[AuditEntry]:
        entries, rest = AuditEntry.objects.all(), _KINDS.get(filters["kind"], Q())
        if filters["subject"]:
            kind, _, pk = filters["subject"].partition(":")
            entries = entries.filter(subject_kind=kind, subject_id=pk)
        if q := filters["q"]:
            rest &= Q(summary__icontains=q) | Q(reason__icontains=q)
        for name, lookup in {"who": "who__iexact", "since": "created_at__gte", "until": "created_at__lt"}.items():
            if filters[name]:
                rest &= Q(**{lookup: filters[name]})
        return Selection([entries], rest)


def history_of(subject: Model) -> Section:
    kind, pk = target_of(subject)
    return AuditLog.excerpt("What staff did", subject=f"{kind}:{pk}")


def entry_page(request: HttpRequest, pk: int) -> HttpResponse:
    entry = get_object_or_404(AuditEntry, pk=pk)
    deed: dict[str, Value] = {
        "What": _what(entry),
        "Why": entry.reason,
        "Who": entry.who,
        "When (UTC)": moment(entry.created_at),
        "From": entry.address,
    }
    entered = [facts("What was entered", entry.details)] if entry.details else []
    return Page(entry.action, parent=AuditLog.button(), main=[facts("Entry", deed), *entered]).render(request)


URLS = [AuditLog.url(), path("audit-log/<int:pk>/", entry_page, name="auditentry")]
