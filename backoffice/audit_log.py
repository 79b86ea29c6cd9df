"""Writing the audit log."""

from collections.abc import Mapping
from uuid import UUID

from django.db.models import Model
from django.http import HttpRequest

from apikeys.origins import origin_of
from backoffice.models import AuditEntry
from exchange import clock
from exchange.logs import without_secrets

COMMAND_LINE = "(command line)"
# The actions that change nothing on the exchange.
LOG_IN, WRONG_CODE, EXPORT = "Log in", "Wrong code", "Export"


def address_of(request: HttpRequest) -> str | None:
    origin = origin_of(request.META.get("REMOTE_ADDR"), request.headers.get("X-Forwarded-For"))
    return str(origin) if origin else None


def record(
    request: HttpRequest | None,
    *,
    action: str,
    summary: str,
    reason: str = "",
    subject: Model | None = None,
    details: Mapping[str, str] | None = None,
    token: UUID | None = None,
) -> AuditEntry:
    """Call this in the deed's own transaction. Without a request, a command did it.

    An entry is for ever and all staff read it, so an API key that someone pasted keeps only its public id.
    """
    return AuditEntry.objects.create(
        created_at=clock.now(),
        who=request.user.get_username() if request else COMMAND_LINE,
        address=(request and address_of(request)) or "",
        action=action,
        summary=without_secrets(summary),
        reason=without_secrets(reason),
        details={label: without_secrets(text) for label, text in (details or {}).items()},
        subject_kind=str(subject._meta.model_name) if subject else "",
        subject_id=str(subject.pk) if subject else "",
        token=token,
    )


def record_login(request: HttpRequest) -> None:
    record(request, action=LOG_IN, summary="Logged in.")
