"""The commands that list a market and issue and revoke keys."""

import io
import json

import pytest
from django.core.management import call_command
from eth_account import Account

from apikeys.models import Partner
from markets.models import Market
from tests.support.trading import YES, Trader


def run(*arguments):
    """The exit status and what was printed."""
    out, status = io.StringIO(), 0
    try:
        call_command(*arguments, "--json", stdout=out)
    except SystemExit as stop:
        status = stop.code
    return status, json.loads(out.getvalue())


def test_create_market_lists_a_market_that_takes_orders(deployment):
    options = ["--outcomes", "Home, Draw ,Away", "--tick=0.005", "--min-size=2", "--fee-bps=600", "--delay=3"]

    status, shown = run("create_market", " FINAL ", *options)

    expected = {
        **{"symbol": "FINAL", "status": "OPEN", "outcomeLabels": ["Home", "Draw", "Away"]},
        **{"tickSize": "0.005", "minSize": "2", "feeTakerBps": 600, "delaySeconds": 3},
    }
    assert (status, {name: shown[name] for name in expected}) == (0, expected)
    assert Trader(Market.objects.get(), cash="1").buy(2, "2", at="0.335")["status"] == "OPEN"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["rain"], "already a market called rain"),
        (["SNOW", "--tick=0,01"], "--tick must be a decimal"),
        (["SNOW", "--fee-bps=1001"], "0 to 1000 bps"),
    ],
)
def test_create_market_names_what_is_wrong_and_lists_nothing(market, arguments, complaint):
    status, shown = run("create_market", *arguments)

    assert (status, Market.objects.count()) == (1, 1)
    assert complaint in shown["message"]


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_create_market_says_so_when_the_chain_does_not_answer_in_time(deployment):
    status, shown = run("create_market", "RAIN", "--wait=0")

    assert (status, Market.objects.get().status) == (1, "DRAFT")
    assert "opens once it is on chain" in shown["message"]


def test_an_issued_key_trades_until_it_is_revoked(market):
    account = Account.create()
    _, issued = run("issue_key", "Acme", "--wallet", account.address)
    alice = Trader(market, cash="10", key=issued["key"], account=account)
    assert alice.buy(YES, "10", at="0.5")["status"] == "OPEN"

    status, revoked = run("revoke_key", issued["keyId"].upper())

    assert (status, revoked["keyId"]) == (0, issued["keyId"])
    assert alice.request("get", "/api/me/balances").json()["code"] == "api_key_revoked"
    assert run("revoke_key", issued["keyId"]) == (0, revoked)


def test_issue_key_finds_the_partner_however_its_name_is_typed_and_keeps_to_the_scopes(market):
    run("issue_key", "Acme Bets", "--multi-wallet", "--rate-multiplier=5")

    _, issued = run("issue_key", " acme  bets", "--multi-wallet", "--scopes", "Portfolio:Read, ")

    reader = Trader(market, cash="10", key=issued["key"])
    assert Partner.objects.values_list("name", "rate_multiplier").get() == ("Acme Bets", 5)
    assert reader.cash == ("10", "0")
    assert reader.request("post", "/api/orders/cancel-all", {}).json()["code"] == "api_key_scope_missing"


def test_issue_key_names_what_is_wrong_and_creates_no_partner(deployment):
    for options, complaint in (
        (["--wallet=0x12"], "--wallet must be"),
        (["--multi-wallet", "--scopes=orders:wrte"], "'orders:wrte' is not a scope"),
        (["--multi-wallet", "--rate-multiplier=0"], "rate multiplier"),
    ):
        status, shown = run("issue_key", "Acme", *options)
        assert (status, Partner.objects.count()) == (1, 0)
        assert complaint in shown["message"]


def test_revoke_key_does_not_repeat_a_whole_key_that_was_pasted_by_mistake(deployment):
    _, issued = run("issue_key", "Acme", "--multi-wallet")

    status, shown = run("revoke_key", issued["key"])

    assert (status, shown["code"]) == (1, "not_found")
    assert issued["key"][-20:] not in shown["message"]
