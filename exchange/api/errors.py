"""The one place where an error becomes HTTP."""

import logging
from typing import Any, Literal, NotRequired, TypedDict

from django.core.exceptions import SuspiciousOperation
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, JsonResponse
from rest_framework.exceptions import MethodNotAllowed
from rest_framework.response import Response

from exchange import errors
from exchange.errors import DomainError, quoted

logger = logging.getLogger(__name__)


class WrongMethod(DomainError):
    """The route exists, for another HTTP method."""


_STATUSES: dict[type[DomainError], int] = {
    errors.InvalidInput: 400,
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    WrongMethod: 405,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    errors.RateLimited: 429,
    errors.Unavailable: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "X-Api-Key"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
_INTERNAL = DomainError("internal_error", "Something went wrong on our side, and has been logged.")


class ErrorShape(TypedDict):
    code: str
    message: str
    details: dict[str, Any]
    # Only from the routes that place one order, with a 400 or a 409.
    status: NotRequired[Literal["REJECTED"]]
    orderId: NotRequired[Literal[""]]


def status_of(error: DomainError) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)


def present_error(error: DomainError) -> ErrorShape:
    return {"code": error.code, "message": error.message, "details": error.details}


def as_domain_error(error: Exception) -> DomainError | None:
    """What to tell the caller, or None if the error is a fault of ours."""
    if isinstance(error, DomainError):
        return error
    if isinstance(error, MethodNotAllowed):
        return WrongMethod(
            "method_not_allowed",
            "This route does not take that method. The Allow header lists those it does.",
        )
    if isinstance(error, SuspiciousOperation):
        return errors.InvalidInput("validation_failed", "The request is malformed, or has too many parameters.")
    if isinstance(error, OperationalError | InterfaceError):
        logger.warning("The database did not answer: %s", type(error.__cause__ or error).__name__)
        return errors.Unavailable("exchange_unavailable", "The exchange is busy or restarting. A retry is safe.")
    return None


def handle_exception(exception: Exception, context: dict[str, Any]) -> Response | None:
    error = as_domain_error(exception)
    if error is None:
        return None
    status = status_of(error)
    return Response(present_error(error), status, headers=_HEADERS.get(status))


def bad_request(request: HttpRequest, exception: Exception) -> JsonResponse:
    error = DomainError("validation_failed", "The request is malformed, or is for a host that this is not.")
    return JsonResponse(present_error(error), status=400)


def not_found(request: HttpRequest, exception: Exception) -> JsonResponse:
    message = f"There is nothing at {quoted(request.path)}. Routes have no trailing slash; /api/docs lists them."
    return JsonResponse(present_error(DomainError("not_found", message)), status=404)


def server_error(request: HttpRequest) -> JsonResponse:
    return JsonResponse(present_error(_INTERNAL), status=500)
