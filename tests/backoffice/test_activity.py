"""The dashboard's totals."""

from datetime import timedelta

import pytest

from backoffice.activity import activity_since, total_up
from backoffice.models import Activity
from exchange import clock
from orders.market_data import candle_start
from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades
from tests.support.trading import NO, YES

HOUR = timedelta(hours=1)


def totals():
    rows = activity_since(candle_start(clock.now(), HOUR) - 47 * HOUR, HOUR)
    assert len(rows) == 48
    return [sum(getattr(row, name) for row in rows) for name in ("orders", "settled", "in_flight", "failed", "volume")]


def catch_up():
    while total_up():
        pass


def test_totals_are_the_same_before_and_after_their_minutes_are_stored(alice, bob, wait):
    alice.buy(YES, "100", at="0.4")
    for trades, pause in enumerate((0, 59, 61, 200, 90_000, 30), 1):
        wait(pause)
        bob.buy(NO, "10", at="0.6")
        if pause > 600:
            catch_up()
        expected = [trades + 1, trades, 0, 0, trades * 6_000_000]
        assert totals() == expected
        catch_up()
        assert totals() == expected
    assert 3 <= Activity.objects.count() <= 6


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_a_trade_that_fails_long_after_its_minute_is_counted_again(ops, alice, bob, wait):
    alice.buy(YES, "100", at="0.4")
    bob.buy(NO, "10", at="0.6")
    wait(900)
    assert "These totals are too low" in ops.read("/admin/")
    catch_up()
    assert "These totals are too low" not in ops.read("/admin/")
    assert totals() == [2, 0, 1, 0, 6_000_000]
    assert "Stuck trades 1 The oldest for 15 min" in ops.read("/admin/")

    decide_trades(verdicts=[Verdict(Trade.objects.get().pk, failure=Failure("Abandoned"))])
    catch_up()
    assert totals() == [2, 0, 0, 1, 0]
    assert "0 in flight, 1 failed" in ops.read("/admin/")
