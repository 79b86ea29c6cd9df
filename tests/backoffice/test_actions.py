"""What holds for every action: its roles, its reason, its audit row, and that it acts once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Barrier
from types import SimpleNamespace
from uuid import uuid4

import psycopg
import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, connection, transaction
from django.test import Client

from apikeys.keys import issue_key, partner_named, set_suspended
from apikeys.models import ApiKey
from backoffice import approvals
from backoffice.kit import actions
from backoffice.kit.actions import Action
from backoffice.models import AuditEntry
from backoffice.pages import (
    URLS,
    funds,
    importing,
    key_actions,
    market_actions,
    resolving,
    staff,
    stuck,
    wallet_actions,
)
from backoffice.pages.orders import CancelOrder
from backoffice.roles import Role
from backoffice.site import site
from ledger.wallets import lock_wallets, wallet_at
from orders.market_control import pause_market, set_banned
from orders.models import Order, Trade
from settlement.models import VaultOperation
from tests.support.backoffice import Clerk, text_of
from tests.support.services import wait_until
from tests.support.trading import NO, YES, list_market

SUPPORT, MARKETS, KEYS, TREASURER = Role.SUPPORT, Role.MARKET_OPERATOR, Role.KEY_MANAGER, Role.TREASURER
RULES = {"tick_size": "0.01", "min_size": "1", "fee_taker_bps": 0, "maker_rebate_bps": 0, "delay_seconds": 0}
SCOPES = {"scopes": ["orders:read"]}


@dataclass
class Case:
    roles: set
    subject: str | None = None
    values: dict = field(default_factory=dict)
    query: dict = field(default_factory=dict)


CASES = {
    key_actions.AddPartner: Case({KEYS}, None, {"name": "Acme"}),
    key_actions.SetRateLimits: Case({KEYS}, "partner", {"rate_multiplier": 5}),
    key_actions.SuspendPartner: Case({KEYS}, "partner"),
    key_actions.ReinstatePartner: Case({KEYS}, "suspended_partner"),
    key_actions.IssueKey: Case({KEYS}, "partner", {"kind": "multi", **SCOPES}),
    key_actions.RestrictKey: Case({KEYS}, "key", SCOPES),
    key_actions.RotateKey: Case({KEYS}, "key", {"overlap": 1}),
    key_actions.SuspendKey: Case({KEYS}, "key"),
    key_actions.ReinstateKey: Case({KEYS}, "suspended_key"),
    key_actions.RevokeKey: Case({KEYS}, "key"),
    market_actions.AddMarket: Case(
        {MARKETS}, None, {"question": "Snow?", "symbol": "SNOW", "outcomes": "A\nB", **RULES}
    ),
    market_actions.AddEvent: Case({MARKETS}, None, {"question": "The derby", "event": "DERBY"}),
    market_actions.AddOneWinnerEvent: Case(
        {MARKETS}, None, {"question": "Who?", "event": "CUP", "markets": "A\nB\nC", **RULES}
    ),
    market_actions.EditMarket: Case({MARKETS}, "market", {"question": "Rain?", **RULES, "delay_seconds": 5}),
    market_actions.OpenMarket: Case({MARKETS}, "paused_market"),
    market_actions.PauseMarket: Case({MARKETS}, "market"),
    market_actions.CloseMarket: Case({MARKETS}, "market"),
    market_actions.SetTradingMode: Case({MARKETS}, None, {"mode": "cancel_only"}),
    importing.ImportMarkets: Case({MARKETS}),
    resolving.Resolve: Case({MARKETS}, "market", {"symbol": "RAIN"}, {"outcome": 0}),
    resolving.Approve: Case({MARKETS}, "proposal", {"symbol": "HAIL"}),
    resolving.Reject: Case({MARKETS}, "proposal"),
    CancelOrder: Case({SUPPORT}, "order"),
    wallet_actions.AddWallet: Case({SUPPORT, TREASURER}, None, {"owner": "0x" + "Ab" * 20}),
    wallet_actions.SetKyc: Case({SUPPORT}, "wallet", {"verified": "on"}),
    wallet_actions.CancelAll: Case({SUPPORT}, "wallet"),
    wallet_actions.Ban: Case({SUPPORT}, "wallet"),
    wallet_actions.LiftBan: Case({SUPPORT}, "banned_wallet"),
    wallet_actions.LinkWallet: Case({SUPPORT, KEYS}, "wallet", {"partner": lambda world: world.partner.pk}),
    wallet_actions.UnlinkWallet: Case(
        {SUPPORT, KEYS}, "wallet", {"partner": lambda world: world.wallet.links.get().partner_id}
    ),
    wallet_actions.Credit: Case({TREASURER}, "wallet", {"amount": "5"}),
    wallet_actions.Debit: Case({TREASURER}, "wallet", {"amount": "5"}),
    funds.ApproveWithdrawal: Case({TREASURER}, "withdrawal"),
    funds.RejectWithdrawal: Case({TREASURER}, "withdrawal"),
    staff.AddStaff: Case(set(), None, {"username": "nadia", "granted": ["viewer"]}),
    staff.ChangeAccess: Case(set(), "colleague", {"granted": ["support"], "active": "on"}),
    staff.UnlockLogin: Case(set(), "colleague"),
    staff.ResetLogin: Case(set(), "colleague"),
}
# These need a chain. `test_stuck_trades.py` takes them.
CHAIN_CASES = {
    stuck.Rebroadcast: Case({SUPPORT, MARKETS}, "trade"),
    stuck.RaiseFee: Case({MARKETS}, "trade"),
    stuck.Abandon: Case({MARKETS}, "trade"),
}


@pytest.fixture
def world(ledger_venue):
    market, paused, hail = (list_market(symbol) for symbol in ("RAIN", "FOG", "HAIL"))
    alice, bob = ledger_venue.holders(market, "alice", "bob")
    alice.buy(YES, "10", at="0.4")
    bob.buy(NO, "4", at="0.6")
    alice.withdraw("7")
    pause_market(market=paused)
    colleague, banned = Clerk(MARKETS).user, wallet_at("0x" + "11" * 20)
    colleague.totpdevice_set.update(throttling_failure_count=3)
    set_banned(wallet=banned, banned=True)
    partner, suspended_partner = partner_named("Good"), partner_named("Late")
    key, suspended_key = (issue_key(partner=partner, wallet=None).key for _ in range(2))
    set_suspended(holder=suspended_partner, suspended=True)
    set_suspended(holder=suspended_key, suspended=True)
    return SimpleNamespace(
        **{"market": market, "paused_market": paused, "wallet": alice.wallet, "banned_wallet": banned},
        **{"partner": partner, "suspended_partner": suspended_partner, "key": key, "suspended_key": suspended_key},
        proposal=approvals.propose(market=hail, outcome=1, proposer=colleague, reason="It stayed dry"),
        order=Order.objects.get(wallet=alice.wallet),
        trade=Trade.objects.get(),
        withdrawal=VaultOperation.objects.get(),
        colleague=colleague,
    )


def contents(*but):
    """A digest of every table, other than the sessions."""
    tables = {model._meta.db_table for model in apps.get_models(include_auto_created=True)} - {"django_session", *but}
    digests = (f"(SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM \"{table}\" t)" for table in sorted(tables))
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(digests)}")
        return cursor.fetchone()


def form_for(action, case, world):
    values = {name: value(world) if callable(value) else value for name, value in case.values.items()}
    return action.href(case.subject and getattr(world, case.subject), **case.query), values


def test_every_action_is_among_the_cases_and_no_model_can_be_edited():
    owners = {getattr(url.callback, "__self__", None) for url in URLS}
    assert {owner for owner in owners if owner and issubclass(owner, Action)} == {*CASES, *CHAIN_CASES}
    assert not any(site.is_registered(model) for model in apps.get_models())


def test_each_role_is_refused_what_is_not_its_own_even_by_direct_post(world):
    clerks = {role: Clerk(role) for role in Role if role != Role.ADMINISTRATOR}
    before = contents()
    for action, case in {**CASES, **CHAIN_CASES}.items():
        url, values = form_for(action, case, world)
        assert Client().post(url, {**values, "reason": "Why not", "token": uuid4()}).url.startswith("/admin/login/")
        for role, clerk in clerks.items():
            if role in case.roles:
                assert clerk.client.get(url).status_code in (200, 302), (action, role)
            else:
                assert clerk.post(url, **values).status_code == 403, (action, role)
    assert contents() == before


def test_each_action_needs_a_reason_is_logged_with_it_and_acts_once(world):
    for action, case in CASES.items():
        with transaction.atomic():
            clerk = Clerk(min(case.roles, default=Role.ADMINISTRATOR))
            url, values = form_for(action, case, world)
            if action is importing.ImportMarkets:
                file = SimpleUploadedFile("week.csv", b"Symbol,Title\nSUN,Sun?\n")
                url = clerk.client.post("/admin/markets/import/", {"file": file}).url
            token, before = uuid4(), contents("backoffice_auditentry")

            assert "This field is required" in text_of(clerk.post(url, **values, reason=" ")), action
            assert contents("backoffice_auditentry") == before, action

            answer = text_of(clerk.post(url, **values, token=token))
            logged = list(AuditEntry.objects.values_list("who", "action", "reason", "address"))
            assert logged == [(clerk.user.username, action.title, "Ticket 42", "127.0.0.1")], answer
            assert contents("backoffice_auditentry") != before, action

            after = contents()
            assert "had been sent already" in text_of(clerk.post(url, **values, token=token)), action
            assert contents() == after, action
            transaction.set_rollback(True)


def credit_at_once(ops, wallet, forms):
    """The answers to forms that are sent together, each from a browser tab of its own."""
    start = Barrier(len(forms))

    def click(form):
        client = Client()
        client.cookies = ops.client.cookies
        start.wait()
        try:
            return client.post(wallet_actions.Credit.href(wallet), {"amount": "250", "reason": "Wire", **form})
        finally:
            connection.close()

    with ThreadPoolExecutor(len(forms)) as pool:
        return list(pool.map(click, forms))


def test_a_form_sent_four_times_at_once_credits_once(ops, alice):
    answers = credit_at_once(ops, alice.wallet, [{"token": uuid4()}] * 4)

    assert {answer.url for answer in answers} == {f"/admin/wallets/{alice.wallet.pk}/"}
    assert alice.cash == ("1250", "0")
    assert AuditEntry.objects.get().details == {"Amount (USDC)": "250", "Reference": ""}


def test_of_two_forms_that_race_with_one_reference_only_one_is_logged_as_a_payment(ops, alice):
    forms = [{"token": uuid4(), "reference": "W-1"} for _ in range(2)]

    with ThreadPoolExecutor() as pool, transaction.atomic():
        lock_wallets([alice.wallet.pk])
        racing = pool.submit(credit_at_once, ops, alice.wallet, forms)
        wait_until(lambda: lock_waiters() == 2)

    assert sorted("booked already" in text_of(answer) for answer in racing.result()) == [False, True]
    assert (alice.cash, AuditEntry.objects.count()) == (("1250", "0"), 1)


def lock_waiters():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_locks WHERE NOT granted")
        return cursor.fetchone()[0]


def test_an_action_whose_audit_row_cannot_be_written_does_not_happen(ops, alice, monkeypatch):
    def fail(*arguments, **options):
        raise DatabaseError("The disk is full")

    monkeypatch.setattr(actions, "record", fail)
    with pytest.raises(DatabaseError):
        ops.do(wallet_actions.Credit, alice.wallet, amount="250")
    assert alice.cash == ("1000", "0")


def test_a_refusal_is_shown_and_leaves_no_trace(ops, alice):
    assert "needs 1000.01 USDC, but 1000 is available" in ops.do(wallet_actions.Debit, alice.wallet, amount="1000.01")
    assert alice.cash == ("1000", "0")
    assert not AuditEntry.objects.exists()


def test_a_lock_that_is_not_free_in_time_gets_a_message(ops, market, services):
    with connection.cursor() as cursor:
        cursor.execute("SET lock_timeout = '50ms'")
    with psycopg.connect(services.postgres.url) as other:
        other.execute("SELECT FROM markets_market FOR UPDATE")
        assert "too busy, and nothing was changed" in ops.do(market_actions.PauseMarket, market)


def test_a_post_from_another_site_is_refused(ops, market):
    client = Client(enforce_csrf_checks=True)
    client.cookies = ops.client.cookies
    response = client.post(market_actions.PauseMarket.href(market), {"reason": "Why not", "token": uuid4()})
    market.refresh_from_db()
    assert (response.status_code, market.status) == (403, "OPEN")


@pytest.mark.parametrize("statement", ["UPDATE {} SET reason = 'x'", "DELETE FROM {}", "TRUNCATE {}"])
def test_the_database_refuses_to_change_the_audit_log(ops, statement):
    ops.do(key_actions.AddPartner, name="Acme")
    with pytest.raises(DatabaseError, match="never changed"), connection.cursor() as cursor:
        cursor.execute(statement.format(AuditEntry._meta.db_table))


def test_a_new_key_is_shown_once_and_kept_nowhere(ops):
    response = ops.post(key_actions.IssueKey.href(partner_named("Acme")), kind="multi", **SCOPES)
    key = response.context["page"].top[1].content["API key"]
    assert key in response.content.decode()
    assert "no-store" in response["Cache-Control"]
    kept = [ops.client.session.items(), AuditEntry.objects.values(), ApiKey.objects.values()]
    assert key[-20:] not in str([list(rows) for rows in kept])
