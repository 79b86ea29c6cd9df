from datetime import timedelta
from ipaddress import ip_network

import pytest

from apikeys import credentials, keys
from apikeys.models import ApiKey, Partner
from exchange import clock
from exchange.errors import DomainError
from ledger.models import Wallet
from ledger.wallets import set_kyc, wallet_at
from orders.market_control import set_banned
from tests.support.api import call, new_key, verdict
from tests.support.trading import YES

WALLET = "0x" + "ab" * 20
OTHER = "0x" + "cd" * 20

pytestmark = pytest.mark.usefixtures("deployment")


def read_with(key, wallet=None, **options):
    return call("GET", "/api/me/balances", key=key, wallet=wallet, **options)


def row_of(key):
    return ApiKey.objects.get(key_id=key.split("_")[2])


def test_each_fault_in_a_key_has_a_code_of_its_own():
    key = new_key("acme", WALLET)
    _, environment, key_id, secret = key.split("_", 3)
    expected = {
        key: "200",
        f" {key} ": "200",
        "": "401 auth_required",
        key[:-1]: "401 api_key_bad_format",
        key + "A": "401 api_key_bad_format",
        f"Bearer {key}": "401 api_key_bad_format",
        f"ps_prod_{key_id}_{secret}": "401 api_key_bad_format",
        f"ps_{environment}_{key_id}_{'é' * 43}": "401 api_key_bad_format",
        f"ps_{environment}_{'0' * 16}_{secret}": "401 api_key_unknown_key",
        f"ps_{environment}_{key_id}_{'A' * 43}": "401 api_key_bad_secret",
        f"ps_test_{key_id}_{secret}": "401 api_key_bad_secret",
    }

    answers = {text: read_with(text) for text in expected}

    assert {text: verdict(answer) for text, answer in answers.items()} == expected
    assert not any(secret[:40] in answer.text for answer in answers.values())
    assert answers[""]["WWW-Authenticate"] == "X-Api-Key"


def test_a_secret_may_hold_underscores(monkeypatch):
    monkeypatch.setattr(credentials.secrets, "token_urlsafe", lambda _: "_a_-" * 10 + "___")
    assert verdict(read_with(new_key("acme", WALLET))) == "200"


def test_the_database_holds_no_secret_and_is_useless_without_the_pepper(settings):
    key = new_key("acme", WALLET)
    assert key.split("_", 3)[3] not in str(ApiKey.objects.values().get())

    settings.EXCHANGE_KEY_PEPPER = "another pepper"
    assert verdict(read_with(key)) == "401 api_key_bad_secret"


def test_a_single_wallet_key_ignores_the_wallet_header():
    key = new_key("acme", WALLET)
    assert {read_with(key, named).json()["walletAddress"] for named in (None, OTHER, "nonsense")} == {WALLET}


def test_a_multi_wallet_key_acts_as_the_wallet_that_it_names_in_any_case():
    key = new_key("broker")

    assert read_with(key, "0x" + "Ab" * 20).json()["walletAddress"] == WALLET
    assert read_with(key, OTHER.upper()).json()["walletAddress"] == OTHER
    assert verdict(read_with(key)) == "401 api_key_user_wallet_required"
    for named in (WALLET[:-1], WALLET[2:], WALLET + "0", "0x" + "zz" * 20, "fees:RAIN", f"{WALLET},{OTHER}"):
        assert verdict(read_with(key, named)) == "401 api_key_user_wallet_invalid"


def test_a_vault_is_not_taken_for_its_owner():
    vault = wallet_at(WALLET).vault

    assert verdict(read_with(new_key("broker"), vault)) == "401 api_key_user_wallet_invalid"
    with pytest.raises(DomainError, match=f"the vault of {WALLET}"):
        keys.issue_key(partner=keys.partner_named("broker"), wallet=vault)
    assert not Wallet.objects.filter(address=vault).exists()


def test_a_missing_scope_is_named_and_can_be_added():
    key = new_key("acme", WALLET, scopes=["orders:read"])
    assert read_with(key).json()["details"] == {"scope": "portfolio:read"}

    keys.restrict_key(key=row_of(key), scopes=[" Portfolio:Read "], allowlist=[], expires_at=None)

    assert verdict(read_with(key)) == "200"
    assert verdict(call("GET", "/api/orders/open", key=key)) == "403 api_key_scope_missing"


def test_revoking_stops_the_very_next_request_and_no_other_key():
    key, sibling = new_key("acme", WALLET), new_key("acme", WALLET)
    assert verdict(read_with(key)) == "200"

    keys.revoke_key(key_id=row_of(key).key_id)

    assert (verdict(read_with(key)), verdict(read_with(sibling))) == ("401 api_key_revoked", "200")
    # Only the key's holder learns what became of it.
    assert verdict(read_with(key[:-43] + "A" * 43)) == "401 api_key_bad_secret"


def test_a_key_works_until_the_moment_it_expires(wait):
    key = new_key("acme", WALLET, expires_at=clock.now() + timedelta(seconds=60))
    wait(59.999)
    assert verdict(read_with(key)) == "200"
    wait(0.001)
    assert verdict(read_with(key)) == "401 api_key_expired"


@pytest.mark.parametrize(("model", "sibling_gets"), [(ApiKey, "200"), (Partner, "401 api_key_suspended")])
def test_a_suspension_lasts_until_it_is_lifted(model, sibling_gets):
    key, sibling = new_key("acme", WALLET), new_key("acme", WALLET)
    holder = model.objects.earliest("pk")

    keys.set_suspended(holder=holder, suspended=True)
    assert (verdict(read_with(key)), verdict(read_with(sibling))) == ("401 api_key_suspended", sibling_gets)

    keys.set_suspended(holder=holder, suspended=False)
    assert verdict(read_with(key)) == "200"


def test_a_rotated_key_overlaps_its_successor_which_has_the_same_powers(wait):
    old = new_key("acme", WALLET, scopes=["portfolio:read"], allowlist=["127.0.0.1"])
    new = keys.rotate_key(key=row_of(old), overlap=timedelta(hours=1)).text.reveal()

    wait(3599)
    assert verdict(read_with(old)) == verdict(read_with(new)) == "200"
    wait(1)
    assert verdict(read_with(old)) == "401 api_key_expired"
    assert read_with(new).json()["walletAddress"] == WALLET
    assert verdict(read_with(new, REMOTE_ADDR="192.0.2.1")) == "401 api_key_ip_denied"
    assert verdict(call("GET", "/api/orders/open", key=new)) == "403 api_key_scope_missing"
    with pytest.raises(DomainError, match="cannot be rotated"):
        keys.rotate_key(key=row_of(old), overlap=timedelta(0))


def test_an_allowlist_admits_only_its_networks():
    key = new_key("acme", WALLET, allowlist=["203.0.113.77/24", " 2001:db8::/32"])
    expected = {
        "203.0.113.0": "200",
        "203.0.113.255": "200",
        "::ffff:203.0.113.9": "200",
        "2001:db8::1": "200",
        "203.0.114.0": "401 api_key_ip_denied",
        "2001:db9::1": "401 api_key_ip_denied",
        "": "401 api_key_ip_denied",
    }
    assert {peer: verdict(read_with(key, REMOTE_ADDR=peer)) for peer in expected} == expected


def test_a_forwarded_address_counts_only_from_a_trusted_proxy(settings):
    settings.EXCHANGE_TRUSTED_PROXIES = [ip_network("192.0.2.0/24")]
    key = new_key("acme", WALLET, allowlist=["203.0.113.7"])
    admitted = {
        ("192.0.2.1", "203.0.113.7"): True,
        ("192.0.2.1", "203.0.113.7, 192.0.2.2"): True,
        ("192.0.2.1", "198.51.100.1, 203.0.113.7"): True,
        ("203.0.113.7", "198.51.100.1"): True,
        ("198.51.100.1", "203.0.113.7"): False,
        ("192.0.2.1", "203.0.113.7, 198.51.100.1"): False,
        ("192.0.2.1", "203.0.113.7, unknown"): False,
        ("192.0.2.1", ""): False,
    }
    assert {
        (peer, hops): verdict(read_with(key, REMOTE_ADDR=peer, headers={"X-Forwarded-For": hops})) == "200"
        for peer, hops in admitted
    } == admitted


def test_a_key_with_unsound_terms_is_not_issued():
    for field, value in [
        ("scopes", ["orders:everything"]),
        ("scopes", []),
        ("allowlist", ["203.0.113.0/33"]),
        ("expires_at", clock.now()),
    ]:
        with pytest.raises(DomainError) as refusal:
            new_key("acme", WALLET, **{field: value})
        assert refusal.value.details == {"field": field}
    assert not ApiKey.objects.exists()


def test_a_banned_wallet_may_read_and_cancel_but_not_place(alice):
    set_banned(wallet=alice.wallet, banned=True)

    refused = call("POST", "/api/orders/place", alice.sign("buy", YES, "10", "0.4"), by=alice)

    assert verdict(refused) == "403 wallet_banned"
    assert verdict(call("POST", "/api/orders/cancel-all", by=alice)) == "200"
    assert alice.cash == ("1000", "0")


def test_where_kyc_is_required_only_placing_waits_for_it(alice, settings):
    resting, order = alice.buy(YES, "10", at="0.4"), alice.sign("buy", YES, "10", "0.3")
    settings.EXCHANGE_REQUIRE_KYC = True

    assert verdict(call("POST", "/api/orders/place", order, by=alice)) == "403 kyc_required"
    assert alice.cancel(resting)["status"] == "CANCELLED"
    set_kyc(wallet=alice.wallet, verified=True)
    assert alice.place(order)["status"] == "OPEN"
