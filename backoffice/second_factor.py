"""The second step of logging in: a code from an authenticator app, which is set up the first time."""

import math
from base64 import b32encode
from typing import Any

import django_otp
import segno
from django import forms
from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice.audit_log import WRONG_CODE, record, record_login
from backoffice.roles import Role, holds_any, user_of
from exchange import clock


class CodeForm(forms.Form):
    code = forms.CharField(
        label="Six-digit code",
        max_length=20,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}),
    )


def gave_password(request: HttpRequest) -> bool:
    return request.user.is_active and request.user.is_staff and holds_any(request, Role)


def gave_code(request: HttpRequest) -> bool:
    return settings.EXCHANGE_DEMO or getattr(request.user, "otp_device", None) is not None


@never_cache
def second_factor(request: HttpRequest, site_context: dict[str, Any]) -> HttpResponse:
    form = CodeForm(request.POST if request.method == "POST" else None)
    with transaction.atomic():
        # Under the lock, guesses that are sent together are still throttled one by one.
        user = User.objects.select_for_update(no_key=True).get(pk=user_of(request).pk)
        device = TOTPDevice.objects.filter(user=user).order_by("-confirmed").first()
        device = device or TOTPDevice.objects.create(user=user, name="Authenticator app", confirmed=False)
        if form.is_valid() and _accepts(request, device, form):
            if not device.confirmed:
                device.confirmed = True
                device.save(update_fields=["confirmed"])
                summary = f"{user} set up an authenticator app."
                record(request, action="Set up second factor", summary=summary, reason="First login", subject=user)
            record_login(request)
            request.session.cycle_key()
            django_otp.login(request, device)
            onward = request.GET.get("next", "")
            is_ours = onward.startswith("/admin/") and url_has_allowed_host_and_scheme(onward, None)
            return redirect(onward if is_ours else "admin:index")
    context = {**site_context, "title": "Second factor", "form": form}
    if not device.confirmed:
        context["qr_code"] = segno.make(device.config_url).svg_data_uri(scale=4, light="#fff")
        context["setup_key"] = b32encode(device.bin_key).decode()
    return render(request, "backoffice/second_factor.html", context)


def _accepts(request: HttpRequest, device: TOTPDevice, form: CodeForm) -> bool:
    allowed, refusal = device.verify_is_allowed()
    if not allowed:
        seconds = max(1, math.ceil((refusal["locked_until"] - clock.now()).total_seconds()))
        form.add_error("code", f"Too many wrong codes. Try again in {seconds} s.")
    elif not device.verify_token("".join(form.cleaned_data["code"].split())):
        form.add_error("code", "That code is wrong, or was used already. Type the next one that the app shows.")
        record(request, action=WRONG_CODE, summary="Gave the right password, and then a wrong code.")
    return not form.errors
