from typing import Any

from django.contrib.auth.models import User
from django.core.management.base import CommandParser
from django.db import transaction

from backoffice.audit_log import record
from backoffice.staff import reset_login
from exchange.commands import ExchangeCommand
from exchange.errors import NotFound, quoted


class Command(ExchangeCommand):
    help = "Give a back-office login a new password, and end its sessions, second factor and lockout."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("username")

    def run(self, **options: Any) -> dict[str, Any]:
        user = User.objects.filter(username__iexact=options["username"].strip()).first()
        if user is None:
            raise NotFound("not_found", f"No login is called {quoted(options['username'])}.")
        with transaction.atomic():
            password = reset_login(user=user)
            summary = f"Reset the login {user}."
            record(None, action="Reset login", summary=summary, reason="exchange reset_staff", subject=user)
        return {"username": user.username, "password": password}
