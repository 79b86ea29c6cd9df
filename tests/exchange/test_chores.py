import pytest

from exchange.chores import each_apart


def test_one_failing_chore_stops_no_other():
    done = []
    with pytest.raises(ZeroDivisionError):
        each_apart(lambda number: done.append(6 // number), [1, 0, 2])
    assert done == [6, 3]


def test_every_failure_is_reported():
    with pytest.raises(ExceptionGroup) as raised:
        each_apart(lambda number: 6 // number, [0, 1, "a"])
    assert [type(error) for error in raised.value.exceptions] == [ZeroDivisionError, TypeError]
