"""Sessions, logins and static files, for the paths that need them. An API request passes with one test."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.module_loading import import_string

Handler = Callable[[HttpRequest], HttpResponseBase]

# Outermost first, as in settings.MIDDLEWARE.
_ADMIN_MIDDLEWARE = [
    "backoffice.middleware.confined",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.views.decorators.csrf.csrf_protect",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "axes.middleware.AxesMiddleware",
]


class PagesMiddleware:
    def __init__(self, get_response: Handler) -> None:
        self._plain = self._admin = get_response
        for name in reversed(_ADMIN_MIDDLEWARE):
            self._admin = import_string(name)(self._admin)

    @cached_property
    def _static(self) -> Handler:
        """Made at first use, as it looks at every static file."""
        handler: Handler = import_string("whitenoise.middleware.WhiteNoiseMiddleware")(self._plain)
        return handler

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        path = request.path_info
        if not path.startswith(("/admin/", "/static/")):
            return self._plain(request)
        return self._admin(request) if path.startswith("/admin/") else self._static(request)


def confined(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Have the browser refuse other hosts, inline scripts and frames."""

    def confined_view(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
        response = view(request, **arguments)
        response["X-Frame-Options"] = "DENY"
        # Unfold's menus are Alpine expressions, which need eval.
        response["Content-Security-Policy"] = (
            "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
            f"img-src 'self' data:; connect-src 'self' {settings.EXCHANGE_WS_URL}/; "
            "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
        )
        return response

    return confined_view
