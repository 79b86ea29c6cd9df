"""Where statistics are stale, a join of trades to both of their orders can read every pair of orders."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from settlement.trades.batching import batch_trades
from tests.support.trading import NO, YES, audit_problems


@pytest.fixture
def settlement_mode():
    return "chain"


@pytest.mark.parametrize("work", [audit_problems, batch_trades])
def test_the_orders_of_trades_in_flight_are_read_by_id_and_not_joined(alice, bob, work):
    alice.buy(YES, "10", at="0.5")
    bob.buy(NO, "3", at="0.5")

    with CaptureQueriesContext(connection) as queries:
        work()

    statements = [query["sql"] for query in queries]
    assert [sql for sql in statements if 'JOIN "orders_order"' in sql] == []
    assert any('FROM "orders_order" WHERE' in sql and " IN (" in sql for sql in statements)
