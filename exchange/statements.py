"""Prepared statements, run straight on libpq within Django's connection and transaction.

A cursor works out again for each query how to send its values and read its columns, and waits for each answer
before it sends the next. A `Statement` works that out once for each connection, and `run_together` sends
several in one round trip.
"""

import hashlib
import re
import select
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar
from uuid import UUID
from weakref import WeakKeyDictionary

import psycopg.abc
from django.db import DataError, connections
from psycopg.adapt import Transformer
from psycopg.pq import ExecStatus, Format, TransactionStatus
from psycopg.pq.abc import PGconn, PGresult

# Bytes are sent as they are, and must be UTF-8 text.
Argument: TypeAlias = int | str | UUID | bytes | list[int] | list[str] | list[UUID]
Records: TypeAlias = list[tuple[Any, ...]]
Row = TypeVar("Row")

# Up to this size, what follows a pipeline's first statement leaves in one piece. A host that froze halfway through
# more would keep its locks, as no timeout of PostgreSQL's runs between the statements. Larger ones go one by one.
MAX_FOLLOWING_BYTES = 6_000

_PLACEHOLDER = re.compile(r"%\((\w+)\)s")
# For each connection, the statements that it has prepared and the readers of their columns.
_prepared: WeakKeyDictionary[psycopg.Connection[Any], dict[bytes, psycopg.abc.Transformer]] = WeakKeyDictionary()


class Statement:
    """SQL with `%(name)s` placeholders, whose types PostgreSQL infers."""

    def __init__(self, sql: str) -> None:
        self.sql = sql
        self.parameters = list(dict.fromkeys(_PLACEHOLDER.findall(sql)))
        self.text = _PLACEHOLDER.sub(lambda found: f"${self.parameters.index(found[1]) + 1}", sql).encode()
        self.name = hashlib.sha256(self.text).hexdigest()[:32].encode()

    def run(self, arguments: Mapping[str, Argument]) -> Records:
        return Query(self, arguments, list).rows


class Query(Generic[Row]):
    """A statement with its arguments. It runs once: with others, or else when its `rows` are first read.

    `arguments` is None if it is known that nothing would be found.
    """

    def __init__(
        self, statement: Statement, arguments: Mapping[str, Argument] | None, convert: Callable[[Records], list[Row]]
    ) -> None:
        self.statement = statement
        self.values = [_encode(arguments[name]) for name in statement.parameters] if arguments else []
        self._convert = convert
        self._records: Records | None = [] if arguments is None else None

    @property
    def rows(self) -> list[Row]:
        """New objects each time."""
        if self._records is None:
            run_together(self)
        return self._convert(self._records or [])


def run_together(*queries: Query[Any]) -> None:
    """Run in turn, in one round trip. A query that follows a lock sees what the lock's last holder wrote."""
    waiting = [query for query in queries if query._records is None]
    if not waiting:
        return
    database = connections["default"]
    database.validate_no_broken_transaction()
    if database.connection is None:
        database.ensure_connection()
    execute: Callable[..., list[Records]] = partial(_execute, database.connection)
    for wrapper in reversed(database.execute_wrappers):
        execute = partial(wrapper, execute)
    sql = ";\n".join([query.statement.sql for query in waiting])
    if database.queries_logged:
        database.queries_log.append({"sql": sql, "time": "0"})
    with database.wrap_database_errors:
        answers = execute(sql, waiting, False, {"connection": database})
    for query, records in zip(waiting, answers, strict=True):
        query._records = records


def _execute(
    connection: psycopg.Connection[Any], sql: str, queries: Sequence[Query[Any]], *context: object
) -> list[Records]:
    libpq, readers = connection.pgconn, _prepared.setdefault(connection, {})
    for query in queries:
        statement = query.statement
        if statement.name not in readers:
            _checked(libpq.prepare(statement.name, statement.text))
            readers[statement.name] = Transformer()
    # As psycopg does, open Django's transaction with its first statement.
    begins = not connection.autocommit and libpq.transaction_status == TransactionStatus.IDLE
    followers = queries if begins else queries[1:]
    if followers and sum(len(value) for query in followers for value in query.values) <= MAX_FOLLOWING_BYTES:
        try:
            answers = _run_pipeline(libpq, queries, begins=begins)
        except BaseException:
            # Answers may still be on their way, and would be taken for those of the next query.
            connection.close()
            raise
        results = [_checked(answer) for answer in answers][begins:]
    else:
        if begins:
            _checked(libpq.exec_(b"BEGIN"))
        results = [
            _checked(libpq.exec_prepared(q.statement.name, q.values, result_format=Format.BINARY)) for q in queries
        ]
    return [_read(readers[query.statement.name], result) for query, result in zip(queries, results, strict=True)]


def _run_pipeline(libpq: PGconn, queries: Sequence[Query[Any]], *, begins: bool) -> list[PGresult]:
    libpq.enter_pipeline_mode()
    if begins:
        libpq.send_query_params(b"BEGIN", None)
    for query in queries:
        libpq.send_query_prepared(query.statement.name, query.values, result_format=Format.BINARY)
    libpq.pipeline_sync()
    while libpq.flush():
        _wait(libpq, select.POLLIN | select.POLLOUT)
    results: list[PGresult] = []
    while True:
        # `get_result` would wait too, but would keep the process's other threads waiting with it.
        while libpq.is_busy():
            _wait(libpq, select.POLLIN)
        result = libpq.get_result()
        if result is None:
            raise psycopg.OperationalError("The connection to PostgreSQL was lost.")
        if result.status == ExecStatus.PIPELINE_SYNC:
            libpq.exit_pipeline_mode()
            return results
        results.append(result)
        # Each statement's result is followed by an end mark, which needs nothing from the server.
        libpq.get_result()


def _wait(libpq: PGconn, events: int) -> None:
    poller = select.poll()
    poller.register(libpq.socket, events)
    poller.poll()
    libpq.consume_input()


def _checked(result: PGresult) -> PGresult:
    if result.status in (ExecStatus.TUPLES_OK, ExecStatus.COMMAND_OK):
        return result
    error = psycopg.errors.error_from_result(result)
    # Without a state code it is libpq's own: the connection is lost.
    raise error if error.sqlstate else psycopg.OperationalError(result.get_error_message())


def _read(reader: psycopg.abc.Transformer, result: PGresult) -> Records:
    if result.ntuples == 0:
        return []
    reader.set_pgresult(result, set_loaders=reader.pgresult is None)
    records = reader.load_rows(0, result.ntuples, tuple)
    result.clear()
    return records


def _encode(argument: Argument) -> bytes:
    if isinstance(argument, list):
        members = (str(member).replace("\\", "\\\\").replace('"', '\\"') for member in argument)
        argument = '{"' + '","'.join(members) + '"}' if argument else "{}"
    text = argument if isinstance(argument, bytes) else str(argument).encode()
    if b"\0" in text:
        raise DataError("PostgreSQL text cannot contain NUL")
    return text
