"""Who may do what. Every role may read; each action names the roles that may take it."""

from collections.abc import Iterable
from enum import StrEnum
from typing import cast

from django.contrib.auth.models import User
from django.http import HttpRequest


class Role(StrEnum):
    VIEWER = "viewer"
    SUPPORT = "support"
    MARKET_OPERATOR = "market_operator"
    KEY_MANAGER = "key_manager"
    TREASURER = "treasurer"
    ADMINISTRATOR = "administrator"

    @property
    def label(self) -> str:
        return self.replace("_", " ").capitalize()


DUTIES = {
    Role.VIEWER: "reads and exports",
    Role.SUPPORT: "KYC, bans, links, cancelling orders, rebroadcasting",
    Role.MARKET_OPERATOR: "markets, resolution, the trading mode, stuck trades",
    Role.KEY_MANAGER: "partners, keys and links",
    Role.TREASURER: "credits, debits and withdrawals",
    Role.ADMINISTRATOR: "everything, and staff",
}


def roles_of(user: User) -> set[Role]:
    """A role is the group of its name, except that an administrator is a superuser."""
    names = {group.name for group in user.groups.all()} - {Role.ADMINISTRATOR}
    return {role for role in Role if role in names} | ({Role.ADMINISTRATOR} if user.is_superuser else set())


def user_of(request: HttpRequest) -> User:
    """For a view behind the login."""
    return cast(User, request.user)


def holds_any(request: HttpRequest, roles: Iterable[Role]) -> bool:
    if "staff_roles" not in vars(request):
        vars(request)["staff_roles"] = roles_of(user_of(request))
    return bool(vars(request)["staff_roles"] & {*roles, Role.ADMINISTRATOR})
