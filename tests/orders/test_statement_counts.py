"""How many SQL statements and round trips a request makes. Neither grows with the fills."""

import pytest
from django.db import connection

from tests.orders.direct import bid_many
from tests.support.trading import NO, YES

# The statements in each round trip. BEGIN travels with the first lock, and is not counted.
# The key and the wallet; lock the market and read its makers; lock the wallets, read their balances and look for the
# same signed order; write everything and COMMIT.
TO_PLACE = [2, 2, 3, 2]
# The receipt is looked for beside the balances.
TO_PLACE_WITH_CLIENT_ID = [2, 2, 4, 2]
# The key and the wallet; the orders; lock their markets; lock the wallet, read balances and orders afresh; write and
# COMMIT.
TO_CANCEL = [2, 1, 1, 3, 2]

pytestmark = pytest.mark.parametrize("settlement_mode", ["ledger", "chain"])


def counted(trader, route, body):
    """The answer, and the number of statements in each round trip behind it."""
    # A key's first use is recorded, and a process reads a market for its first order.
    trader.buy(YES, "1", at="0.01", timeInForce="ioc")
    statements = []

    def note(execute, sql, *arguments):
        statements.append(len(sql.split(";")))
        return execute(sql, *arguments)

    with connection.execute_wrapper(note):
        answer = trader.post(f"/api/orders/{route}", body)
    return answer, statements


def test_a_resting_order_takes_a_fixed_number_and_one_more_for_its_receipt(alice):
    plain, named = alice.sign("buy", YES, "1", "0.5"), alice.sign("buy", YES, "1", "0.5", clientOrderId="1")

    assert counted(alice, "place", plain)[1] == TO_PLACE
    assert counted(alice, "place", named)[1] == TO_PLACE_WITH_CLIENT_ID


def test_a_taking_order_takes_no_more_however_many_fills_it_has(alice, bob, carol):
    bid_many(alice, 20, NO, "1", at="0.5")
    bid_many(bob, 21, NO, "1", at="0.5")

    for size in (1, 40):
        answer, statements = counted(carol, "place", carol.sign("buy", YES, str(size), "0.5"))
        assert (len(answer["trades"]), statements) == (size, TO_PLACE)


def test_a_batch_takes_no_more_than_one_order(alice, bob):
    bid_many(alice, 15, NO, "1", at="0.5")
    orders = [bob.sign("buy", YES, "3", "0.5", clientOrderId=str(number)) for number in range(10)]

    answers, statements = counted(bob, "place-batch", {"orders": orders})

    assert [answer["status"] for answer in answers] == ["FILLED"] * 5 + ["OPEN"] * 5
    assert statements == TO_PLACE_WITH_CLIENT_ID


def test_cancelling_many_orders_takes_no_more_than_cancelling_one(alice):
    bid_many(alice, 50, YES, "1", at="0.5")
    one = alice.buy(YES, "1", at="0.5")

    assert counted(alice, "cancel", {"orderId": one["orderId"]})[1] == TO_CANCEL
    answer, statements = counted(alice, "cancel-all", {})
    assert (len(answer["cancelled"]), statements) == (50, TO_CANCEL)
