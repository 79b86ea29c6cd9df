"""Staff logins."""

import re
import secrets
from collections.abc import Collection

from axes.utils import reset as forget_failed_logins
from django.contrib.auth.models import Group, User
from django.db import transaction
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice.roles import Role
from exchange.errors import Conflict, InvalidInput, quoted

_USERNAME = re.compile(r"[\w.@+-]{1,150}")


@transaction.atomic
def create_login(*, username: str, roles: Collection[Role]) -> tuple[User, str]:
    """The new login, and its first password."""
    username = User.normalize_username(username.strip())
    if not _USERNAME.fullmatch(username):
        raise InvalidInput(
            "validation_failed",
            f"A username is 1 to 150 letters, digits and the signs . @ + - _; {quoted(username)} is not.",
            {"field": "username"},
        )
    user, is_new = User.objects.get_or_create(
        username__iexact=username, defaults={"username": username, "is_staff": True}
    )
    if not is_new:
        raise Conflict("login_exists", f"There is already a login called {user}.", {"field": "username"})
    set_access(user=user, roles=roles, active=True)
    return user, reset_login(user=user)


@transaction.atomic
def set_access(*, user: User, roles: Collection[Role], active: bool) -> None:
    if not roles:
        raise InvalidInput("validation_failed", "A login needs at least one role.", {"field": "roles"})
    administrators = User.objects.filter(is_superuser=True, is_active=True).order_by("pk")
    is_the_last = [row.pk for row in administrators.select_for_update(no_key=True)] == [user.pk]
    user.is_superuser, user.is_active = Role.ADMINISTRATOR in roles, active
    if is_the_last and not (user.is_superuser and user.is_active):
        raise Conflict("last_administrator", f"{user} is the only administrator. Appoint another first.")
    user.save(update_fields=["is_superuser", "is_active"])
    user.groups.set(Group.objects.get_or_create(name=r.value)[0] for r in roles if r != Role.ADMINISTRATOR)


@transaction.atomic
def reset_login(*, user: User) -> str:
    """Return a new password. The login's sessions, second factor and lockout all end."""
    password = secrets.token_urlsafe(15)
    user.set_password(password)
    user.save(update_fields=["password"])
    TOTPDevice.objects.filter(user=user).delete()
    unlock(user=user)
    return password


def unlock(*, user: User) -> None:
    forget_failed_logins(username=user.username)
    TOTPDevice.objects.filter(user=user).update(throttling_failure_count=0, throttling_failure_timestamp=None)
