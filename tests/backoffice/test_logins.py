"""Logging in, lockouts, and managing staff."""

import base64
import csv
from datetime import timedelta
from io import StringIO

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice.models import AuditEntry
from backoffice.pages.staff import AddStaff, ChangeAccess, ResetLogin, UnlockLogin
from backoffice.roles import Role, roles_of
from backoffice.staff import create_login
from exchange import clock
from tests.support.backoffice import Clerk, text_of
from tests.support.commands import answer_of


@pytest.fixture(autouse=True)
def _quick_hashing(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]


class Person:
    def __init__(self, username, password):
        self.username, self.password = username, password
        self.client = Client()

    def give_password(self, password=None):
        form = {"username": self.username, "password": password or self.password}
        return self.client.post("/admin/login/?next=/admin/orders/", form, follow=True)

    def give_code(self, code, onward="/admin/orders/"):
        return self.client.post(f"/admin/login/?next={onward}", {"code": code})

    def enrol(self):
        self.secret = base64.b32decode(self.give_password().context["setup_key"])
        return self.give_code(self.code())

    def code(self, steps_ahead=0):
        digits = f"{totp(self.secret, drift=steps_ahead):06d}"
        return f"{digits[:3]} {digits[3:]}"

    @property
    def is_in(self):
        return self.client.get("/admin/orders/").status_code == 200


@pytest.fixture
def sam(deployment):
    return Person("sam", create_login(username="sam", roles=[Role.SUPPORT])[1])


def logged():
    return list(AuditEntry.objects.order_by("pk").values_list("who", "action"))


def test_a_password_alone_opens_nothing(sam):
    assert "Set up your second factor" in text_of(sam.give_password())
    assert not sam.is_in
    assert sam.client.get("/admin/password/").status_code == 302
    assert sam.client.get("/admin/orders/?export=csv").status_code == 302
    assert logged() == []


def test_the_demo_asks_for_no_second_factor(sam, settings):
    settings.EXCHANGE_DEMO = True
    sam.give_password("wrong")
    sam.give_password()
    sam.client.get("/admin/login/")
    assert sam.is_in
    assert logged() == [("sam", "Log in")]


def test_each_login_and_each_wrong_code_is_in_the_audit_log(sam, ops):
    sam.enrol()
    sam.client.post("/admin/logout/")
    sam.give_password()
    sam.give_code("abcdef")
    ops.do(UnlockLogin, User.objects.get(username="sam"))
    sam.give_code(sam.code(1))

    rows = csv.DictReader(StringIO(ops.export("/admin/audit-log/", kind="logins")))
    assert [(row["Who"], row["Action"], row["From"]) for row in rows] == [
        ("sam", action, "127.0.0.1") for action in ("Log in", "Wrong code", "Log in")
    ]
    dashboard = ops.read("/admin/")
    assert "Unlocked the login sam" in dashboard
    assert not any(words in dashboard for words in ("Logged in", "wrong code", "Exported"))


def test_after_enrolment_the_secret_is_never_shown_and_a_code_works_once(sam):
    assert sam.enrol().url == "/admin/orders/"
    assert sam.is_in
    device = TOTPDevice.objects.get()
    used = f"{totp(sam.secret, t0=0, drift=device.last_t - int(clock.now().timestamp()) // 30):06d}"
    sam.client.post("/admin/logout/")

    assert "setup_key" not in sam.give_password().context
    assert "was used already" in text_of(sam.give_code(used))
    TOTPDevice.objects.update(throttling_failure_count=0)
    assert sam.give_code(sam.code(1), onward="//elsewhere.invalid/").url == "/admin/"
    assert sam.is_in


def test_wrong_codes_hold_off_even_the_right_one(sam):
    sam.enrol()
    sam.client.post("/admin/logout/")
    sam.give_password()
    assert "That code is wrong" in text_of(sam.give_code("abcdef"))
    assert TOTPDevice.objects.get().throttling_failure_count == 1
    TOTPDevice.objects.update(
        throttling_failure_count=10, throttling_failure_timestamp=clock.now() - timedelta(seconds=5)
    )
    assert "Too many wrong codes" in text_of(sam.give_code(sam.code(1)))
    assert not sam.is_in


def test_five_wrong_passwords_lock_the_login_until_it_is_unlocked(sam, ops):
    assert [sam.give_password("wrong").status_code for _ in range(5)] == [200, 200, 200, 200, 429]
    assert "Too many wrong passwords" in text_of(sam.give_password())
    ops.do(UnlockLogin, User.objects.get(username="sam"))
    assert "second factor" in text_of(sam.give_password())


def test_a_reset_ends_the_session_the_password_and_the_second_factor(sam, ops):
    sam.enrol()
    answer = ops.post(ResetLogin.href(User.objects.get(username="sam")))
    assert not sam.is_in
    assert "correct username and password" in text_of(sam.give_password())
    assert "Set up your second factor" in text_of(sam.give_password(answer.context["page"].top[1].content["Password"]))


def test_access_that_is_taken_away_ends_at_once(sam, ops):
    sam.enrol()
    ops.do(ChangeAccess, User.objects.get(username="sam"), granted=["support"])
    assert not sam.is_in


def test_staff_change_their_own_password(sam):
    sam.enrol()
    new = "a long and unusual phrase"
    form = {"old_password": sam.password, "new_password1": new, "new_password2": new}
    assert sam.client.get("/admin/password/").status_code == 200
    assert "incorrectly" in text_of(sam.client.post("/admin/password/", {**form, "old_password": "wrong"}))
    assert sam.client.post("/admin/password/", form, follow=True).status_code == 200
    assert User.objects.get().check_password(new)
    assert logged() == [("sam", "Set up second factor"), ("sam", "Log in"), ("sam", "Change password")]


def test_the_last_administrator_cannot_step_down(ops):
    assert "only administrator" in ops.do(ChangeAccess, ops.user, granted=["viewer"], active="on")
    Clerk("administrator")
    ops.post(ChangeAccess.href(ops.user), granted=["viewer"], active="on")
    assert roles_of(User.objects.get(pk=ops.user.pk)) == {Role.VIEWER}


def test_a_username_is_taken_in_any_case(ops):
    assert "already a login called ops" in ops.do(AddStaff, username="OPS", granted=["viewer"])


def test_only_administrators_see_staff(ops):
    support = Clerk("support")
    assert support.client.get("/admin/staff/").status_code == 403
    assert support.client.get(f"/admin/staff/{ops.user.pk}/").status_code == 403


def test_the_commands_create_and_recover_a_login(deployment):
    made = answer_of("create_staff", "nadia", "--roles", "Market operator, key-manager")
    assert roles_of(User.objects.get()) == {Role.MARKET_OPERATOR, Role.KEY_MANAGER}
    assert User.objects.get().check_password(made["password"])
    recovered = answer_of("reset_staff", "NADIA")
    assert User.objects.get().check_password(recovered["password"])
    assert list(AuditEntry.objects.values_list("who", flat=True)) == ["(command line)"] * 2


def test_an_unknown_role_is_refused_by_name(deployment, capsys):
    with pytest.raises(SystemExit):
        call_command("create_staff", "nadia", "--roles", "viewer,boss")
    assert "'boss' is not a role" in capsys.readouterr().err
    assert not User.objects.exists()
