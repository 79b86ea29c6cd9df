from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import transaction

from backoffice.audit_log import record
from backoffice.roles import Role
from backoffice.staff import create_login
from exchange.commands import ExchangeCommand
from exchange.errors import InvalidInput, quoted


class Command(ExchangeCommand):
    help = "Create a back-office login. Its password is shown only this once."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--roles", required=True, help=f"Separated by commas: {', '.join(Role)}.")

    def run(self, **options: Any) -> dict[str, Any]:
        roles = sorted({_read_role(name) for name in options["roles"].split(",") if name.strip()})
        with transaction.atomic():
            user, password = create_login(username=options["username"], roles=roles)
            record(
                None,
                action="Add staff",
                summary=f"Created the login {user}.",
                reason="exchange create_staff",
                subject=user,
                details={"Roles": ", ".join(role.label for role in roles)},
            )
        url = f"{settings.EXCHANGE_API_URL}/admin/"
        return {"username": user.username, "password": password, "roles": roles, "url": url}


def _read_role(name: str) -> Role:
    try:
        return Role("_".join(name.lower().replace("-", " ").split()))
    except ValueError:
        message = f"{quoted(name)} is not a role. Choose from {', '.join(Role)}."
        raise InvalidInput("validation_failed", message) from None
