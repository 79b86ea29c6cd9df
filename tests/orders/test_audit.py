"""The audit notices books that were changed behind the services' backs."""

import pytest
from django.db.models import F

from ledger.accounts import OUTSIDE, USDC, Cause, CauseKind, available, locked, pool
from ledger.journal import open_journal
from ledger.models import Balance, Wallet
from orders.market_control import resolve_market
from orders.models import LIVE, Order, Trade
from tests.orders.direct import settle
from tests.support.trading import NO, YES, audit_problems


@pytest.fixture
def settlement_mode():
    return "chain"


@pytest.fixture(autouse=True)
def _sound_books(alice, bob):
    """Of Alice's bid for 10 at 0.5, 3 have settled, 2 are in flight and 5 rest."""
    alice.buy(YES, "10", at="0.5")
    settle(bob.buy(NO, "3", at="0.5")["trades"][0])
    bob.buy(NO, "2", at="0.5")
    assert audit_problems() == []


@pytest.fixture
def book(market, alice):
    def transfer(asset, amount, source, target, kind=CauseKind.ADJUSTMENT):
        with open_journal([alice.wallet.pk], market.token_ids) as journal:
            journal.transfer(Cause(kind, asset, str(amount)), asset, amount, source, target)

    return transfer


def test_a_balance_that_no_transfer_explains_is_named(alice):
    alice.wallet.balances.filter(asset=USDC).update(available=F("available") + 1)

    assert audit_problems() == [
        f"Wallet {alice.address} has 995.000001 of USDC available, but its transfers come to 995."
    ]


def test_a_balance_that_has_vanished_is_named(market, alice):
    Balance.objects.filter(wallet=alice.wallet, asset=market.token_ids[YES]).delete()

    lost, no_longer_expected = audit_problems()

    assert lost.endswith("available, but its transfers come to 3.")
    assert no_longer_expected.endswith("unsettled, but its trades in flight come to 2.")


def test_money_locked_for_nothing_is_named(alice, book):
    book(USDC, 1, available(alice.wallet.pk), locked(alice.wallet.pk))

    assert audit_problems() == [f"Wallet {alice.address} has 3.500001 of USDC locked, but its holds come to 3.5."]


def test_an_order_that_holds_less_than_is_locked_for_it_is_noticed():
    Order.objects.filter(LIVE).update(hold=F("hold") - 1)

    assert any("3.5 of USDC locked, but its holds come to 3.499999" in line for line in audit_problems())


def test_an_order_whose_quantities_are_not_its_trades_is_named():
    order = Order.objects.get(LIVE)

    for column in ("settled_qty", "pending_qty", "failed_qty"):
        Order.objects.filter(pk=order.pk).update(**{column: F(column) + 1})
        assert f"The quantities of order {order.pk} are not those of its trades." in audit_problems()
        order.save()


def test_a_trade_marked_settled_without_its_transfers_is_noticed():
    Trade.objects.update(status="settled", finished_at=F("created_at"))

    assert sum("locked, but its holds" in line for line in audit_problems()) == 2


def test_a_wrong_count_of_live_orders_is_named(alice):
    Wallet.objects.filter(pk=alice.wallet.pk).update(live_orders=0)

    assert audit_problems() == [f"Wallet {alice.address} is recorded with 0 live orders, but has 1."]


def test_shares_issued_without_collateral_are_named(market, alice, book):
    book(market.token_ids[YES], 1, pool(market.condition_id), available(alice.wallet.pk))

    assert audit_problems() == [f"Condition {market.condition} holds 3 USDC for shares in its slots of 3.000001, 3."]


def test_collateral_taken_from_the_pool_is_named(market, book):
    book(USDC, 1, pool(market.condition_id), OUTSIDE)

    assert audit_problems() == [f"Condition {market.condition} holds 2.999999 USDC for shares in its slots of 3, 3."]


@pytest.mark.parametrize(("paid", "problems"), [(0, 1), (1, 0), (2, 1)])
def test_a_payout_must_be_what_its_shares_are_worth_rounded_down(market, alice, book, paid, problems):
    resolve_market(market=market, outcome=None)
    mine, backing = available(alice.wallet.pk), pool(market.condition_id)

    # Three millionths of a share in a void market are worth one and a half.
    book(market.token_ids[YES], 3, mine, backing, CauseKind.PAYOUT)
    book(USDC, paid, backing, mine, CauseKind.PAYOUT)

    assert len(audit_problems()) == problems
