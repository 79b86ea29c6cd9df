"""What ops do with money in ledger mode."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from exchange.errors import Conflict, DomainError, Forbidden
from ledger.models import Wallet
from settlement.funds.cashier import approve_withdrawal, credit_wallet, debit_wallet, reject_withdrawal
from settlement.models import Adjustment, VaultOperation
from settlement.monitoring import oldest_operation
from tests.support.trading import micros


@pytest.fixture
def alice(ledger_venue):
    return ledger_venue.holders(None, "alice", cash="100")[0]


def test_a_reference_is_booked_once(alice):
    for reference in ("wire 17", " wire 17 "):
        credit_wallet(wallet=alice.wallet, amount=micros("25"), reason="Wire", reference=reference)
        debit_wallet(wallet=alice.wallet, amount=micros("120"), reason="Chargeback", reference="case 4")
    assert alice.cash == ("5", "0")


def test_a_reference_is_the_same_payment_in_any_case(alice):
    for reference in ("überweisung w-1", "überweisung w-1", "ÜBERWEISUNG W-1"):
        booked = credit_wallet(wallet=alice.wallet, amount=micros("25"), reason="Wire", reference=reference)
    assert (booked.replayed, alice.cash) == (True, ("125", "0"))


def test_an_adjustment_that_is_refused_leaves_no_trace(alice):
    alice.withdraw("60")
    terms = {"wallet": alice.wallet, "amount": micros("1"), "reason": "Wire", "reference": "new"}
    for adjust, change, code in [
        (debit_wallet, {"amount": micros("40.000001")}, "insufficient_balance"),
        (credit_wallet, {"reference": alice.address}, "duplicate_operation"),
        (debit_wallet, {"reference": alice.address, "amount": micros("100")}, "duplicate_operation"),
        (credit_wallet, {"amount": -1}, "invalid_amounts"),
        (credit_wallet, {"reason": " "}, "validation_failed"),
    ]:
        with pytest.raises(DomainError) as refusal:
            adjust(**terms | change)
        assert refusal.value.code == code
    assert (alice.cash, Adjustment.objects.count()) == (("40", "60"), 1)


def test_the_metrics_show_how_long_a_withdrawal_has_waited(alice, wait):
    alice.withdraw("60")
    wait(7200)
    assert oldest_operation() == 7200
    approve_withdrawal(withdrawal=VaultOperation.objects.get())
    assert oldest_operation() == 0


def test_a_rejection_returns_the_hold_and_tells_the_wallet_why(alice):
    asked = alice.withdraw("60")
    reject_withdrawal(withdrawal=VaultOperation.objects.get(), reason="Unknown address")
    assert (alice.latest(asked)["failureReason"], alice.cash) == ("Rejected: Unknown address", ("100", "0"))
    with pytest.raises(Conflict, match="already FAILED"):
        approve_withdrawal(withdrawal=VaultOperation.objects.get())


def test_of_racing_decisions_exactly_one_counts(alice):
    asked = alice.withdraw("60")
    withdrawal = VaultOperation.objects.get()

    def decide(approves):
        try:
            if approves:
                return approve_withdrawal(withdrawal=withdrawal).status
            return reject_withdrawal(withdrawal=withdrawal, reason="No").status
        except Conflict:
            return None
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as threads:
        (status,) = filter(None, threads.map(decide, [True, False] * 3))
    assert alice.latest(asked)["status"] == status
    assert alice.cash == {"CONFIRMED": ("40", "0"), "FAILED": ("100", "0")}[status]


def test_a_wallet_that_was_banned_after_it_asked_is_not_paid(alice):
    alice.withdraw("60")
    Wallet.objects.update(banned=True)
    with pytest.raises(Forbidden):
        approve_withdrawal(withdrawal=VaultOperation.objects.get())
    assert alice.cash == ("40", "60")


def test_on_chain_ops_cannot_move_money(chain_venue):
    (alice,) = chain_venue.holders(None, "alice")
    alice.withdraw("1")
    with pytest.raises(Conflict, match="on chain"):
        credit_wallet(wallet=alice.wallet, amount=1, reason="Gift", reference="1")
    with pytest.raises(Conflict, match="on chain"):
        reject_withdrawal(withdrawal=VaultOperation.objects.get(), reason="No")
