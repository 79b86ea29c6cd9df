"""The admin site. No model is registered with it: its pages only read, and its actions call the services."""

from collections.abc import Callable
from typing import Any

from django.contrib.auth.views import LogoutView
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, re_path
from unfold.sites import UnfoldAdminSite

from backoffice.audit_log import record, record_login
from backoffice.kit.page import refusal
from backoffice.pages import URLS
from backoffice.second_factor import gave_code, gave_password, second_factor
from exchange.errors import DomainError


class BackOffice(UnfoldAdminSite):  # type: ignore[misc]
    def has_permission(self, request: HttpRequest) -> bool:
        return gave_password(request) and gave_code(request)

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        if gave_password(request) and not gave_code(request):
            return second_factor(request, self.each_context(request))
        response: HttpResponse = super().login(request, extra_context)
        # Only in the demo does a password alone let someone in.
        if _was_accepted(request, response) and self.has_permission(request):
            record_login(request)
        return response

    @transaction.atomic
    def password_change(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        response: HttpResponse = super().password_change(request, extra_context)
        if _was_accepted(request, response):
            record(request, action="Change password", summary="Changed their own password.")
        return response

    def get_urls(self) -> list[URLPattern]:
        return [
            path("login/", self.login, name="login"),
            path("logout/", LogoutView.as_view(next_page="admin:login"), name="logout"),
            path("password/", self.admin_view(self.password_change), name="password_change"),
            path("password/done/", self.admin_view(self.password_change_done), name="password_change_done"),
            *(URLPattern(url.pattern, self._framed(url.callback), name=url.name) for url in URLS),
            re_path(r"", self._framed(_unknown_page)),
        ]

    def _framed(self, view: Callable[..., HttpResponse]) -> Any:
        """The view behind the login, and within the site's menus."""

        def framed_view(request: HttpRequest, **arguments: Any) -> HttpResponse:
            try:
                response = view(request, **arguments)
            except Http404:
                response = refusal(request, 404, "Not found", "Nothing is at this address.")
            except DomainError as error:
                response = refusal(request, 409, "That cannot be shown", error.message)
            if isinstance(response, TemplateResponse):
                response.context_data = {**self.each_context(request), **(response.context_data or {})}
            return response

        return self.admin_view(framed_view)


def _was_accepted(request: HttpRequest, response: HttpResponse) -> bool:
    """Django's own views redirect once they have acted on a form."""
    return request.method == "POST" and isinstance(response, HttpResponseRedirect)


def _unknown_page(request: HttpRequest) -> HttpResponse:
    if request.path.endswith("/"):
        raise Http404
    return redirect(request.get_full_path(force_append_slash=True))


site = BackOffice()
