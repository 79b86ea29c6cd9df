"""The state tables allow these changes and no others."""

import itertools

import pytest

from orders.core.states import ORDER_TRANSITIONS, TRADE_TRANSITIONS, OrderStatus, TradeStatus, advance

OFF_THE_BOOK = "PARTIAL FILLED CANCELLED CANCELLED_BY_RESOLVE EXPIRED"
ORDER_CHANGES = {
    "PENDING": f"OPEN REJECTED {OFF_THE_BOOK}",
    "OPEN": OFF_THE_BOOK,
    "PARTIAL": OFF_THE_BOOK,
    "FILLED": "SETTLEMENT_FAILED",
}
TRADE_CHANGES = {
    "matched": "settlement_pending settled settlement_failed",
    "settlement_pending": "settled settlement_failed",
}


@pytest.mark.parametrize(
    ("states", "table", "allowed"),
    [(OrderStatus, ORDER_TRANSITIONS, ORDER_CHANGES), (TradeStatus, TRADE_TRANSITIONS, TRADE_CHANGES)],
    ids=["orders", "trades"],
)
def test_a_state_changes_only_along_its_table(states, table, allowed):
    for current, wanted in itertools.product(states, repeat=2):
        if wanted in allowed.get(current, "").split():
            assert advance(table, current, wanted) == wanted
        else:
            with pytest.raises(AssertionError, match="cannot become"):
                advance(table, current, wanted)
