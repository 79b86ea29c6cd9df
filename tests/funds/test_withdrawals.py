"""Withdrawing, in both settlement modes."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection
from eth_account import Account
from eth_account.messages import encode_typed_data

from exchange import clock
from exchange.evm import ZERO_ADDRESS
from ledger.models import Wallet
from settlement import rounds
from settlement.contracts import calls
from settlement.funds import requesting
from settlement.funds.submitting import RUN_OPERATIONS, queue_operations
from settlement.models import OperatorTransaction, VaultOperation
from settlement.watcher.halting import halt, resume
from tests.support.chain import ADMIN, OPERATOR, key_named
from tests.support.trading import micros

REQUEST = "/api/withdrawals/request"


def test_a_withdrawal_is_locked_until_it_is_paid_and_a_repeat_changes_nothing(venue):
    (alice,) = venue.holders(None, "alice", cash="100")
    body = alice.sign_withdrawal("40.5")
    asked = alice.post(REQUEST, body)
    assert (asked["status"], asked["amount"], alice.cash) == ("PENDING", "40.5", ("59.5", "40.5"))
    venue.pay_withdrawals()

    again = alice.request("post", REQUEST, body)
    venue.pay_withdrawals()
    assert again.headers["Idempotent-Replayed"] == "true"
    assert (again.json()["id"], again.json()["status"]) == (asked["id"], "CONFIRMED")
    assert (alice.cash, venue.paid_to(alice)) == (("59.5", "0"), micros("40.5"))
    assert alice.get("/api/me/withdrawals")["withdrawals"] == [again.json()]


def test_a_withdrawal_to_another_vault_is_that_wallets_deposit(venue):
    alice, bob = venue.holders(None, "alice", "bob", cash="100")
    alice.withdraw("30", to=bob.vault)
    venue.pay_withdrawals()
    assert (alice.cash, bob.cash) == (("70", "0"), ("130", "0"))
    assert bob.get("/api/me/balance-events")["events"][0]["cause"] == "deposit"


def test_racing_requests_lock_each_digest_once_and_never_overdraw(ledger_venue):
    (alice,) = ledger_venue.holders(None, "alice", cash="100")
    bodies = [alice.sign_withdrawal("40") for _ in range(3)] * 3

    def ask(body):
        try:
            return alice.request("post", REQUEST, body).json()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(bodies)) as threads:
        answers = list(threads.map(ask, bodies))
    assert len({answer["id"] for answer in answers if "id" in answer}) == 2
    assert [answer["code"] for answer in answers if "code" in answer] == ["insufficient_balance"] * 3
    assert alice.cash == ("20", "80")


def test_a_repeat_is_answered_whatever_has_happened_since(ledger_venue, wait):
    (alice,) = ledger_venue.holders(None, "alice", cash="100")
    body = alice.sign_withdrawal("100")
    asked = alice.post(REQUEST, body)
    wait(7200)
    Wallet.objects.update(banned=True)
    v = int(body["userSig"][-2:], 16) - 27
    retyped = {"destination": body["destination"].upper(), "amount": 100, "userSig": f"{body['userSig'][:-2]}0{v}"}
    assert alice.post(REQUEST, body | retyped) == asked


def test_a_request_that_is_refused_stores_nothing(ledger_venue, settings):
    (alice,) = ledger_venue.holders(None, "alice", cash="100")
    sign, now = alice.sign_withdrawal, int(clock.now().timestamp())
    for body, refusal in [
        (sign("100.000001"), (409, "insufficient_balance")),
        (sign("1", signer=key_named("mallory")), (400, "bad_signature")),
        (sign("1") | {"amount": "2"}, (400, "bad_signature")),
        (sign("1") | {"destination": ADMIN.address}, (400, "bad_signature")),
        (sign("1") | {"userSig": "0x12"}, (400, "bad_signature")),
        (sign("1", expiry=now), (400, "expired")),
        (sign("1", expiry=0), (400, "expired")),
        (sign("0"), (400, "invalid_amounts")),
        (sign("1") | {"amount": "1.0000001"}, (400, "invalid_amounts")),
        (sign("1") | {"deadline": now}, (400, "validation_failed")),
        (sign("1", to=ZERO_ADDRESS), (400, "validation_failed")),
        (sign("1", to=alice.vault), (400, "validation_failed")),
        (sign("1", to=alice.get("/api/platform/contracts")["collateral"]), (400, "validation_failed")),
    ]:
        assert alice.refusal(REQUEST, body) == refusal, body
    for flag, refusal in [("banned", (403, "wallet_banned")), ("exiting", (409, "trading_restricted"))]:
        Wallet.objects.update(**{flag: True})
        assert alice.refusal(REQUEST, sign("1")) == refusal
        Wallet.objects.update(**{flag: False})
    settings.EXCHANGE_REQUIRE_KYC = True
    assert alice.refusal(REQUEST, sign("1")) == (403, "kyc_required")
    assert (alice.cash, VaultOperation.objects.count()) == (("100", "0"), 0)


def test_the_typed_data_in_a_refusal_is_what_must_be_signed(ledger_venue):
    market = ledger_venue.market()
    (alice,) = ledger_venue.holders(market, "alice")
    for path, body in [(REQUEST, alice.sign_withdrawal("1")), ("/api/vault/split", alice.sign_change("Split", "1"))]:
        typed_data = alice.request("post", path, body | {"userSig": "0x"}).json()["details"]["typedData"]
        signed = Account.sign_message(encode_typed_data(full_message=typed_data), alice.signer.secret)
        accepted = alice.post(path, body | {"userSig": signed.signature.to_0x_hex()})
        assert accepted["digest"] == signed.message_hash.to_0x_hex()


def test_a_wallet_may_have_only_so_many_unfinished(ledger_venue, monkeypatch):
    monkeypatch.setattr(requesting, "MAX_UNFINISHED", 2)
    alice, bob = ledger_venue.holders(None, "alice", "bob")
    first, second = alice.withdraw("1"), alice.withdraw("2")
    assert alice.refusal(REQUEST, alice.sign_withdrawal("3")) == (409, "too_many_operations")
    bob.withdraw("4")
    ledger_venue.pay_withdrawals()
    third = alice.withdraw("3")

    page = alice.get("/api/me/withdrawals", limit=2)
    rest = alice.get("/api/me/withdrawals", cursor=page["nextCursor"])
    assert [row["id"] for row in page["withdrawals"] + rest["withdrawals"]] == [third["id"], second["id"], first["id"]]
    assert alice.get("/api/me/withdrawals", status="pending")["withdrawals"] == [third]


def test_the_hold_outlasts_the_deadline_until_the_chain_confirms_the_failure(chain_venue):
    chain = chain_venue.chain
    (alice,) = chain_venue.holders(None, "alice", cash="100")
    asked = alice.withdraw("40")
    chain.pass_time(7200)
    chain.automine(False)
    chain.turn()
    assert (alice.latest(asked)["status"], alice.cash) == ("SUBMITTED", ("60", "40"))

    chain.mine()
    chain.settle()
    failed = alice.latest(asked)
    assert (failed["status"], failed["failureReason"], alice.cash) == ("FAILED", "DeadlinePassed", ("100", "0"))
    assert chain.receipt(failed["txHash"])["status"] == "0x1"


def test_a_withdrawal_that_the_token_refuses_returns_its_hold(issued_venue):
    chain = issued_venue.chain
    (alice,) = issued_venue.holders(None, "alice", cash="100")
    chain.send(ADMIN, chain.call("collateral", "freeze", alice.address, True))
    asked = alice.withdraw("40")
    chain.settle()
    assert (alice.latest(asked)["failureReason"], alice.cash) == ("TransferFailed", ("100", "0"))


def test_a_call_that_reverts_is_failed_on_chain_before_its_hold_returns(chain_venue):
    chain = chain_venue.chain
    (alice,) = chain_venue.holders(None, "alice", cash="100")
    asked = alice.withdraw("40")
    queue_operations()
    OperatorTransaction.objects.filter(kind=RUN_OPERATIONS.name).update(data=b"\xde\xad\xbe\xef")
    rounds.submit()
    assert alice.cash == ("60", "40")

    chain.settle()
    assert (alice.latest(asked)["failureReason"], alice.cash) == ("Abandoned", ("100", "0"))
    assert chain.read("vault_factory", "decisions", asked["digest"]) == 2


def test_a_withdrawal_that_is_sent_twice_is_paid_once(chain_venue):
    (alice,) = chain_venue.holders(None, "alice", cash="100")
    alice.withdraw("40")
    for _ in range(2):
        RUN_OPERATIONS.enqueue_for([VaultOperation.objects.get()])
    chain_venue.settle()
    assert (alice.cash, chain_venue.paid_to(alice)) == (("60", "0"), micros("40"))


def test_withdrawals_stop_while_the_watcher_is_halted(chain_venue):
    (alice,) = chain_venue.holders(None, "alice", cash="100")
    asked = alice.withdraw("40")
    halt("A reorg went too deep.")
    chain_venue.chain.turn()
    assert alice.refusal(REQUEST, alice.sign_withdrawal("1")) == (409, "trading_restricted")
    assert (alice.latest(asked)["status"], chain_venue.paid_to(alice)) == ("PENDING", 0)

    resume()
    chain_venue.settle()
    assert chain_venue.paid_to(alice) == micros("40")


@pytest.mark.parametrize(("amount", "left"), [("40", "60"), ("400", "100")], ids=["paid", "failed"])
def test_a_withdrawal_that_the_database_has_lost_is_booked_and_cannot_be_asked_again(chain_venue, amount, left):
    chain, deployment = chain_venue.chain, chain_venue.chain.deployment
    (alice,) = chain_venue.holders(None, "alice", cash="100")
    body = alice.sign_withdrawal(amount, salt=1)
    terms = {"token": deployment.collateral, "to": alice.address, "amount": micros(amount), "salt": 1}
    consent = {"deadline": body["expiry"], "signature": body["userSig"]}
    chain.send(OPERATOR, calls.withdraw(deployment.vault_factory, alice.address, **terms, **consent))
    chain.settle()
    assert (alice.refusal(REQUEST, body), alice.cash) == ((409, "duplicate_operation"), (left, "0"))


def test_an_owner_who_leaves_first_is_not_paid_twice(chain_venue):
    chain = chain_venue.chain
    (alice,) = chain_venue.holders(None, "alice", cash="100")
    asked = alice.withdraw("40", expiry=2**40)
    chain.send(alice.signer, chain.call("vault_factory", "announceExit"))
    chain.pass_time(8 * 24 * 3600)
    chain.send(alice.signer, chain.call("vault_factory", "exitToken", chain.deployment.collateral, alice.address))
    chain.settle()
    assert alice.latest(asked)["status"] == "FAILED"
    assert (alice.cash, chain_venue.paid_to(alice)) == (("0", "0"), micros("100"))
