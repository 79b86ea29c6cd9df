"""Giving a database its deployment, and the operator's key."""

import json

import pytest
from eth_account import Account

from exchange.errors import Conflict
from exchange.models import Deployment
from exchange.runtime.failures import RuntimeFailure
from settlement.chain.keys import key_of
from settlement.provisioning import ensure_deployment
from tests.support.chain import OPERATOR, Contracts, key_named
from tests.support.commands import answer_of

ANVILS_FIRST_KEY = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80"
REAL, REAL_ADMIN = key_named("a real operator"), key_named("a real admin")


@pytest.fixture
def outside_chain(db, contracts, settings):
    settings.EXCHANGE_RPC_URLS, settings.EXCHANGE_OPERATOR_KEY = [contracts.url], REAL.secret.hex()
    contracts.node.request("anvil_setBalance", REAL.address, hex(10**20))
    return contracts


def test_ledger_mode_makes_up_a_deployment_once_and_for_life(db, settings):
    settings.EXCHANGE_SETTLEMENT = "ledger"
    first = ensure_deployment()
    assert (ensure_deployment().exchange, ensure_deployment().chain_id) == (first.exchange, first.chain_id)
    settings.EXCHANGE_SETTLEMENT = "chain"
    with pytest.raises(Conflict, match="ledger mode, for life"):
        ensure_deployment()
    Deployment.objects.all().delete()
    settings.EXCHANGE_SETTLEMENT = "ledger"
    assert ensure_deployment().exchange != first.exchange


def test_an_outside_chain_gets_contracts_only_by_the_command_which_reuses_given_tokens(outside_chain):
    with pytest.raises(RuntimeFailure, match="exchange deploy_contracts"):
        ensure_deployment()
    given = outside_chain.deployment
    options = [f"--admin={REAL_ADMIN.address.upper()}", f"--collateral={given.collateral}"]
    printed = answer_of("deploy_contracts", *options, f"--conditional-tokens={given.conditional_tokens}")
    deployed = Contracts(outside_chain.url, ensure_deployment())
    assert (printed["collateral"], printed["conditionalTokens"]) == (given.collateral, given.conditional_tokens)
    assert printed["exchange"] == deployed.deployment.exchange != given.exchange
    for contract in ("exchange", "neg_risk_exchange", "vault_factory", "oracle"):
        assert [deployed.read(contract, role) for role in ("admin", "operator")] == [REAL_ADMIN.address, REAL.address]
    assert deployed.read("exchange", "FEE_VAULT") == deployed.vault_of(REAL_ADMIN.address)
    assert "already has" in answer_of("deploy_contracts", *options)["message"]


def test_deploying_refuses_bad_choices_before_it_spends_anything(outside_chain, settings):
    given, admin = outside_chain.deployment, f"--admin={REAL_ADMIN.address}"
    for options, cause in [
        ([admin, f"--collateral={REAL.address}"], "not a token with 6 decimals"),
        ([admin, "--test-collateral", f"--conditional-tokens={given.oracle}"], "not a ConditionalTokens"),
        ([f"--admin={REAL.address}", "--test-collateral"], "must not be the operator"),
        ([f"--admin={given.house}", "--test-collateral"], "public knowledge"),
        (["--admin=me", "--test-collateral"], "--admin must be 0x"),
    ]:
        assert cause in answer_of("deploy_contracts", *options)["message"]
    outside_chain.node.request("anvil_setBalance", REAL.address, "0x0")
    assert REAL.address in answer_of("deploy_contracts", admin, "--test-collateral")["message"]
    assert (outside_chain.node.nonce(REAL.address), Deployment.objects.count()) == (0, 0)


@pytest.mark.parametrize("key", [ANVILS_FIRST_KEY, OPERATOR.secret.hex()])
def test_a_well_known_key_works_only_on_the_embedded_chain(settings, key):
    settings.EXCHANGE_OPERATOR_KEY = key
    with pytest.raises(RuntimeFailure, match="only on the embedded chain"):
        key_of("operator")
    settings.EXCHANGE_EMBEDDED_CHAIN = True
    assert key_of("operator").address == Account.from_key(key).address.lower()


def test_the_key_comes_from_a_keystore_and_shows_nowhere(settings, tmp_path):
    keystore = tmp_path / "operator.json"
    keystore.write_text(json.dumps(Account.encrypt(REAL.secret, "open sesame", kdf="pbkdf2", iterations=2)))
    settings.EXCHANGE_OPERATOR_KEYSTORE, settings.EXCHANGE_OPERATOR_KEYSTORE_PASSWORD = str(keystore), "wrong"
    with pytest.raises(RuntimeFailure, match="not its password"):
        key_of("operator")
    settings.EXCHANGE_OPERATOR_KEYSTORE_PASSWORD = "open sesame"
    assert repr(key_of("operator")) == f"Key(address='{REAL.address}')"
    settings.EXCHANGE_OPERATOR_KEYSTORE, settings.EXCHANGE_OPERATOR_KEY = "", REAL.secret.hex()[:-1]
    with pytest.raises(RuntimeFailure, match=r"^EXCHANGE_OPERATOR_KEY must be a private key of 64 hex digits\.$"):
        key_of("operator")
