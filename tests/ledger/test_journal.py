"""The ledger's rules, which PostgreSQL enforces whoever writes."""

import pytest
from django.db import DatabaseError, IntegrityError, connection

from ledger.accounts import OUTSIDE, USDC, Cause, CauseKind, available, locked
from ledger.journal import open_journal
from ledger.models import Balance, Transfer
from ledger.wallets import wallet_at

DEPOSIT = Cause(CauseKind.DEPOSIT, "log 1")
OTHER = Cause(CauseKind.ADJUSTMENT, "ticket 1")


@pytest.fixture
def wallet(deployment):
    """The id of a wallet that holds 100 millionths."""
    wallet_id = wallet_at("0x" + "11" * 20).pk
    book(wallet_id, (DEPOSIT, 100, OUTSIDE, available(wallet_id)))
    return wallet_id


def book(wallet_id, *transfers):
    with open_journal([wallet_id]) as journal:
        for cause, *movement in transfers:
            journal.transfer(cause, USDC, *movement)


def books():
    return Balance.objects.values_list("available", "locked").get(), Transfer.objects.count()


def test_a_hold_and_its_release_are_transfers_too(wallet):
    with open_journal([wallet]) as journal:
        journal.hold(Cause(CauseKind.HOLD, "order 1"), wallet, USDC, 60)
        journal.release(Cause(CauseKind.RELEASE, "order 1"), wallet, USDC, 15)

    assert books() == ((55, 45), 3)


def test_moving_nothing_books_nothing(wallet):
    book(wallet, (OTHER, 0, available(wallet), OUTSIDE))

    assert books() == ((100, 0), 1)


@pytest.mark.parametrize(("account", "amount"), [(available, 101), (locked, 1)])
def test_no_account_of_a_wallet_can_be_overdrawn(wallet, account, amount):
    with pytest.raises(IntegrityError, match="balance_not_negative"):
        book(wallet, (OTHER, amount, account(wallet), OUTSIDE))

    assert books() == ((100, 0), 1)


def test_a_cause_that_is_booked_twice_undoes_its_whole_transaction(wallet):
    with pytest.raises(IntegrityError, match="transfer_cause_once"):
        book(wallet, (OTHER, 5, OUTSIDE, available(wallet)), (DEPOSIT, 100, OUTSIDE, available(wallet)))

    assert books() == ((100, 0), 1)


def test_a_transfer_must_go_somewhere_else(wallet):
    with pytest.raises(IntegrityError, match="transfer_moves"):
        book(wallet, (OTHER, 5, available(wallet), available(wallet)))


def test_a_wallet_that_is_not_locked_cannot_be_paid(wallet):
    unlocked = wallet_at("0x" + "22" * 20).pk

    with pytest.raises(AssertionError, match="not locked"):
        book(wallet, (OTHER, 5, available(wallet), available(unlocked)))

    assert books() == ((100, 0), 1)


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("UPDATE ledger_transfer SET amount = 1", "never changed or removed"),
        ("DELETE FROM ledger_transfer", "never changed or removed"),
        ("TRUNCATE ledger_transfer CASCADE", "never changed or removed"),
        ("UPDATE ledger_balance SET available = -1", "balance_not_negative"),
        ("UPDATE ledger_balance SET unsettled = -1", "balance_not_negative"),
    ],
)
def test_raw_sql_obeys_the_same_rules(wallet, statement, complaint):
    with pytest.raises(DatabaseError, match=complaint), connection.cursor() as cursor:
        cursor.execute(statement)

    assert books() == ((100, 0), 1)
