"""The one way in which the back office changes anything.

An action checks the role, asks for a reason, and calls a service. Its row in the audit log commits with
the service's work, and holds the form's token, so that a form that is sent twice acts once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar
from uuid import UUID, uuid4

from django import forms
from django.contrib import messages
from django.db import OperationalError, transaction
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern, path, reverse
from django.utils.http import urlencode
from psycopg.errors import DeadlockDetected, LockNotAvailable

from backoffice.audit_log import record
from backoffice.kit.cells import url_of
from backoffice.kit.fields import entered_in
from backoffice.kit.page import Button, Page, Section, not_allowed, notice
from backoffice.models import AuditEntry
from backoffice.roles import Role, holds_any, user_of
from exchange.errors import DomainError
from exchange.rows import lock_name

S = TypeVar("S", bound=Model | None)


@dataclass(frozen=True, slots=True)
class Done:
    summary: str
    # What the audit log files it under, and the page that follows. By default, the action's own subject.
    subject: Model | None = None
    # Shown once, and stored nowhere.
    secrets: Mapping[str, str] = field(default_factory=dict)
    # For the audit log, beside what was entered.
    details: Mapping[str, str] = field(default_factory=dict)


class Action(forms.Form, Generic[S]):
    """A subclass's fields are what it asks for. Its subject is a row of `model`, or None."""

    title: ClassVar[str]
    route: ClassVar[str]
    roles: ClassVar[Sequence[Role]]
    model: ClassVar[type[Model] | None] = None
    about: ClassVar[str] = ""
    style: ClassVar[str] = ""
    # The name of the page that it is reached from, if it has no subject.
    home: ClassVar[str] = "index"

    reason = forms.CharField(max_length=500, help_text="Kept in the audit log, with your name.")
    token = forms.UUIDField(widget=forms.HiddenInput, initial=uuid4)

    def __init__(self, request: HttpRequest, subject: S) -> None:
        super().__init__(request.POST if request.method == "POST" else None)
        self.request, self.user, self.subject = request, user_of(request), subject
        self.prepare()
        self.order_fields([name for name in self.fields if name != "reason"])

    @classmethod
    def applies_to(cls, subject: S) -> bool:
        """Whether to offer it. The service has the last word."""
        return True

    def prepare(self) -> None:
        """Fit the fields and `initial` to the subject."""

    def is_ready(self) -> bool:
        """False while an earlier step is missing. Only the preview is shown then."""
        return True

    def preview(self) -> list[Section]:
        return []

    def perform(self, **values: Any) -> Done:
        raise NotImplementedError

    @classmethod
    def url(cls) -> URLPattern:
        return path(cls.route, cls.view, name=cls.__name__)

    @classmethod
    def href(cls, subject: Model | None = None, **query: object) -> str:
        url = reverse(f"admin:{cls.__name__}", args=[subject.pk] if subject else [])
        return f"{url}?{urlencode({name: str(value) for name, value in query.items()})}" if query else url

    @classmethod
    def view(cls, request: HttpRequest, pk: object = None) -> HttpResponse:
        if not holds_any(request, cls.roles):
            return not_allowed(request, cls.roles)
        subject: Any = get_object_or_404(cls.model, pk=pk) if cls.model else None
        # Asked first, as the form's first sending may have left it nothing to apply to.
        applies = cls.applies_to(subject)
        action = cls(request, subject)
        is_valid = action.is_valid() and action.is_ready()
        if action.is_bound and (earlier := _entry_for(action.cleaned_data.get("token"))):
            return action._repeated(earlier)
        if not applies:
            messages.warning(request, f"“{cls.title}” does not apply in the present state. Nothing was changed.")
            return redirect(action._back().url)
        return (action._attempt() if is_valid else None) or action._show_form()

    def _attempt(self) -> HttpResponse | None:
        token = self.cleaned_data["token"]
        values = {name: value for name, value in self.cleaned_data.items() if name not in ("reason", "token")}
        try:
            with transaction.atomic():
                lock_name("form", token.hex)
                if earlier := _entry_for(token):
                    return self._repeated(earlier)
                done = self.perform(**values)
                entry = record(
                    self.request,
                    action=self.title,
                    summary=done.summary,
                    reason=self.cleaned_data["reason"],
                    subject=done.subject or self.subject,
                    details={**entered_in(self, values), **done.details},
                    token=token,
                )
        except DomainError as error:
            name = error.details.get("field")
            self.add_error(name if name in values and not self[name].is_hidden else None, error.message)
        except OperationalError as error:
            if not isinstance(error.__cause__, LockNotAvailable | DeadlockDetected):
                raise
            self.add_error(None, "The exchange was too busy, and nothing was changed. Try again.")
        else:
            return self._succeeded(done, entry)
        return None

    def _succeeded(self, done: Done, entry: AuditEntry) -> HttpResponse:
        if not done.secrets:
            messages.success(self.request, done.summary)
            return redirect(self._onward(entry))
        warning = notice("warn", "Copy this now", "It is shown only this once. Pass it on by a private channel.")
        secrets = Section("secrets", "", done.secrets, [Button("Continue", self._onward(entry), "primary")])
        return Page(done.summary.rstrip("."), top=[warning, secrets]).render(self.request)

    def _repeated(self, entry: AuditEntry) -> HttpResponse:
        messages.info(self.request, f"This form had been sent already, and acted once. {entry.summary}")
        return redirect(self._onward(entry))

    def _onward(self, entry: AuditEntry) -> str:
        return url_of((entry.subject_kind, entry.subject_id)) if entry.subject_kind else self._back().url

    def _back(self) -> Button:
        if self.subject is not None:
            return Button(str(self.subject), url_of(self.subject))
        return Button("Dashboard" if self.home == "index" else self.home.capitalize(), reverse(f"admin:{self.home}"))

    def _show_form(self) -> HttpResponse:
        if self.has_error("token"):
            self.add_error(None, "This form is incomplete. Load the page again.")
        page = Page(self.title, self.about, parent=self._back(), top=self.preview())
        return page.render(self.request, "action", form=self if self.is_ready() else None)


def offer(request: HttpRequest, subject: Any, *actions: type[Action[Any]], **query: object) -> list[Button]:
    """A button for each of the actions that this person may take now."""
    return [
        Button(action.title, action.href(subject, **query), action.style)
        for action in actions
        if holds_any(request, action.roles) and action.applies_to(subject)
    ]


def _entry_for(token: UUID | None) -> AuditEntry | None:
    return AuditEntry.objects.filter(token=token).first() if token else None
