import pytest
from django.db import DataError, IntegrityError, OperationalError, connection, transaction

from exchange.chores import each_apart
from exchange.statements import Statement

ECHO = Statement("SELECT %(texts)s::text[], %(number)s::int + %(number)s::int")


def test_text_in_a_list_stays_text(db):
    texts = ['"', "\\", "a,b", "{}", "NULL", "", " é ", "%(number)s", "$1", "'; SELECT 1"]
    assert ECHO.run({"texts": texts, "number": 2}) == [(texts, 4)]
    assert ECHO.run({"texts": [], "number": 1}) == [([], 2)]


def test_nul_is_refused_rather_than_cutting_the_text_short(db):
    with pytest.raises(DataError):
        ECHO.run({"texts": ["a\0b"], "number": 1})


def test_a_statement_belongs_to_djangos_transaction_and_outlives_its_rollback(db):
    insert = Statement("INSERT INTO markets_platform (id, seq, trading_mode) VALUES (0, 0, 'normal')")
    with transaction.atomic():
        insert.run({})
        transaction.set_rollback(True)

    insert.run({})

    with pytest.raises(IntegrityError):
        insert.run({})


def test_a_lost_connection_is_an_operational_error_and_the_next_one_prepares_afresh(db):
    ECHO.run({"texts": [], "number": 1})
    with pytest.raises(OperationalError):
        Statement("SELECT pg_terminate_backend(pg_backend_pid())").run({})
    with pytest.raises(OperationalError):
        ECHO.run({"texts": [], "number": 1})

    connection.close()

    assert ECHO.run({"texts": [], "number": 1}) == [([], 2)]


def test_one_failing_chore_stops_no_other():
    done = []
    with pytest.raises(ZeroDivisionError):
        each_apart(lambda number: done.append(6 // number), [1, 0, 2])
    assert done == [6, 3]
