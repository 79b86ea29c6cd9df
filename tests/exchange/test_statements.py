import pytest
from django.db import DataError, IntegrityError, OperationalError, connection, transaction

from exchange.statements import Query, Statement, run_together
from markets.models import Platform
from tests.support.services import wait_until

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


def query(sql):
    return Query(Statement(sql), {}, list)


def test_queries_that_travel_together_run_in_turn_and_each_gets_its_own_rows(db):
    insert = query("INSERT INTO markets_platform (id, seq, trading_mode) VALUES (0, 7, 'normal')")
    large, read = query("SELECT repeat('x', 1000000)"), query("SELECT seq FROM markets_platform")

    with transaction.atomic():
        run_together(insert, large, read)
        transaction.set_rollback(True)

    assert (insert.rows, len(large.rows[0][0]), read.rows) == ([], 1_000_000, [(7,)])
    assert not Platform.objects.exists()


def test_large_queries_are_sent_one_by_one_so_that_the_idle_timeout_runs_between_them(db):
    def transactions_for(size):
        # Outside a transaction, a pipeline is one of its own.
        asking = Statement("SELECT pg_current_xact_id()::text, length(%(text)s)")
        queries = [Query(asking, {"text": "x" * size}, list) for _ in range(2)]
        run_together(*queries)
        assert [each.rows[0][1] for each in queries] == [size, size]
        return len({each.rows[0][0] for each in queries})

    assert transactions_for(1_000) == 1
    assert transactions_for(1_000_000) == 2


def test_a_host_that_stops_reading_a_large_answer_loses_its_locks(db):
    frozen = connection.copy()
    frozen.ensure_connection()
    libpq = frozen.connection.pgconn
    assert frozen.connection.execute("SHOW tcp_user_timeout").fetchone() == ("10000",)
    frozen.connection.execute("SET tcp_user_timeout = 1000")
    frozen.connection.execute("SELECT pg_advisory_lock(7)")

    libpq.send_query(b"SELECT repeat('x', 50000000)")

    wait_until(lambda: query("SELECT pg_try_advisory_xact_lock(7)").rows == [(True,)])
    libpq.finish()


def test_a_failing_query_stops_those_behind_it_and_leaves_the_connection_usable(db):
    insert = query("INSERT INTO markets_platform (id, seq, trading_mode) VALUES (0, 7, 'normal')")

    with pytest.raises(DataError), transaction.atomic():
        run_together(query("SELECT 1 / count(*) FROM markets_platform"), insert)

    assert not Platform.objects.exists()


def test_a_connection_that_is_lost_among_several_queries_is_an_operational_error(db):
    with pytest.raises(OperationalError), transaction.atomic():
        run_together(query("SELECT pg_terminate_backend(pg_backend_pid())"), query("SELECT 1"))

    assert query("SELECT 1").rows == [(1,)]
