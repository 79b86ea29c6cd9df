"""Staff who use the back office in this process, and what its pages say."""

import html
import re
from uuid import uuid4

from django.contrib.auth.models import User
from django.test import Client
from django_otp import DEVICE_ID_SESSION_KEY
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice.roles import Role
from backoffice.staff import set_access


def text_of(response):
    """A page's words, without its markup."""
    markup = re.sub(r"<(script|style).*?</\1>", "", response.content.decode(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r'<(?:"[^"]*"|[^">])*>', " ", markup)).split())


class Clerk:
    """Someone who has logged in with both factors."""

    def __init__(self, *roles, name=None):
        self.user = User.objects.create(username=name or f"{roles[0]}-{uuid4().hex[:6]}", is_staff=True)
        set_access(user=self.user, roles=[Role(role) for role in roles], active=True)
        self.client = Client()
        self.client.force_login(self.user, "django.contrib.auth.backends.ModelBackend")
        session = self.client.session
        session[DEVICE_ID_SESSION_KEY] = TOTPDevice.objects.create(user=self.user).persistent_id
        session.save()

    def read(self, url, **query):
        response = self.client.get(url, query or None, follow=True)
        assert response.status_code == 200, url
        return text_of(response)

    def export(self, url, **query):
        response = self.client.get(url, {**query, "export": "csv"})
        return b"".join(response.streaming_content).decode("utf-8-sig")

    def post(self, url, **values):
        return self.client.post(url, {"reason": "Ticket 42", "token": uuid4(), **values}, follow=True)

    def do(self, action, subject=None, query=None, **values):
        """Send an action's form, and return what the next page says."""
        response = self.post(action.href(subject, **(query or {})), **values)
        assert response.status_code == 200, text_of(response)
        return text_of(response)
