"""Staff and their roles."""

from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from django_otp import user_has_device

from backoffice import staff
from backoffice.kit.actions import Action, Done, offer
from backoffice.kit.cells import Cell, Value, badge, link, moment
from backoffice.kit.fields import search_field
from backoffice.kit.listing import Listing, Selection
from backoffice.kit.page import Button, Column, Page, facts, not_allowed
from backoffice.pages.audit_log import AuditLog, history_of
from backoffice.roles import DUTIES, Role, holds_any, roles_of


def _roles_field() -> forms.Field:
    choices = [(role.value, f"{role.label}: {duties}") for role, duties in DUTIES.items()]
    return forms.TypedMultipleChoiceField(
        label="Roles", choices=choices, coerce=Role, widget=forms.CheckboxSelectMultiple
    )


class AddStaff(Action[None]):
    title, route, home, style = "Add staff", "staff/add/", "staff", "primary"
    roles = [Role.ADMINISTRATOR]
    about = "You get a first password to pass on. They set up their authenticator app when they first log in."

    username = forms.CharField(max_length=150)
    granted = _roles_field()

    def perform(self, **values: Any) -> Done:
        user, password = staff.create_login(username=values["username"], roles=values["granted"])
        return Done(f"Created the login {user}.", user, {"Password": password})


class _StaffAction(Action[User]):
    roles, model = [Role.ADMINISTRATOR], User


class ChangeAccess(_StaffAction):
    title, route = "Change access", "staff/<int:pk>/access/"

    granted = _roles_field()
    active = forms.BooleanField(label="May log in", required=False)

    def prepare(self) -> None:
        self.initial.update(granted=[r.value for r in roles_of(self.subject)], active=self.subject.is_active)

    def perform(self, **values: Any) -> Done:
        staff.set_access(user=self.subject, roles=values["granted"], active=values["active"])
        access = _roles(self.subject).lower() if values["active"] else "none"
        return Done(f"Set the access of {self.subject} to: {access}.")


class UnlockLogin(_StaffAction):
    title, route = "Unlock", "staff/<int:pk>/unlock/"
    about = "Forgets their wrong passwords and codes, so that they can try again at once."

    def perform(self, **values: Any) -> Done:
        staff.unlock(user=self.subject)
        return Done(f"Unlocked the login {self.subject}.")


class ResetLogin(_StaffAction):
    title, route, style = "Reset login", "staff/<int:pk>/reset/", "danger"
    about = "For a lost password or phone. They are logged out, get a new password, and set up their app again."

    def perform(self, **values: Any) -> Done:
        return Done(f"Reset the login {self.subject}.", secrets={"Password": staff.reset_login(user=self.subject)})


def _roles(user: User) -> str:
    held = roles_of(user)
    return ", ".join(role.label for role in Role if role in held)


def _state(user: User) -> Cell:
    return badge("active" if user.is_active else "disabled")


def _second_factor(user: User) -> str:
    return "Set up" if user_has_device(user) else "Not yet"


class Staff(Listing[User]):
    title, name, model = "Staff", "staff", User
    about = "A login is never deleted, so that the audit log keeps its meaning. Take its access away instead."
    empty = "No staff yet."
    roles = [Role.ADMINISTRATOR]
    columns = [
        Column("Login", link),
        Column("State", _state),
        Column("Roles", _roles),
        Column("Second factor", _second_factor),
        Column("Last login (UTC)", lambda user: moment(user.last_login)),
    ]

    q = search_field("Username")

    def select(self, **filters: Any) -> Selection[User]:
        return Selection([User.objects.prefetch_related("groups")], Q(username__icontains=filters["q"]))

    def buttons(self, request: HttpRequest) -> list[Button]:
        return offer(request, None, AddStaff)


def staff_page(request: HttpRequest, pk: int) -> HttpResponse:
    if not holds_any(request, Staff.roles):
        return not_allowed(request, Staff.roles)
    user = get_object_or_404(User, pk=pk)
    access: dict[str, Value] = {
        "Roles": _roles(user),
        "Second factor": _second_factor(user),
        "Last login (UTC)": moment(user.last_login),
    }
    deeds = AuditLog.excerpt("What they did", without=["Who"], empty="Nothing yet.", who=user.username)
    return Page(
        user.username,
        parent=Staff.button(),
        badges=[_state(user)],
        buttons=offer(request, user, ChangeAccess, UnlockLogin, ResetLogin),
        main=[deeds, history_of(user)],
        side=[facts("Access", access)],
    ).render(request)


URLS = [
    Staff.url(),
    path("staff/<int:pk>/", staff_page, name="user"),
    *(action.url() for action in (AddStaff, ChangeAccess, UnlockLogin, ResetLogin)),
]
