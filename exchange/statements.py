"""Prepared statements, run straight on libpq within Django's connection and transaction.

A cursor works out again for each query how to send its values and read its columns, which costs five times
what the round trip does. A `Statement` works that out once for each connection.
"""

import hashlib
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias
from uuid import UUID
from weakref import WeakKeyDictionary

import psycopg.abc
from django.db import connections
from psycopg.adapt import Transformer
from psycopg.pq import ExecStatus, Format, TransactionStatus
from psycopg.pq.abc import PGresult

Scalar: TypeAlias = int | str | UUID
# Bytes are sent as they are, and must be UTF-8 text.
Argument: TypeAlias = Scalar | bytes | list[int] | list[str] | list[UUID]

_PLACEHOLDER = re.compile(r"%\((\w+)\)s")
# For each connection, the statements that it has prepared and the readers of their columns.
_prepared: WeakKeyDictionary[psycopg.Connection[Any], dict[bytes, psycopg.abc.Transformer]] = WeakKeyDictionary()


class Statement:
    """SQL with `%(name)s` placeholders, whose types PostgreSQL infers."""

    def __init__(self, sql: str) -> None:
        self.sql = sql
        self._parameters = list(dict.fromkeys(_PLACEHOLDER.findall(sql)))
        self._text = _PLACEHOLDER.sub(lambda found: f"${self._parameters.index(found[1]) + 1}", sql).encode()
        self._name = hashlib.sha256(self._text).hexdigest()[:32].encode()

    def run(self, arguments: Mapping[str, Argument]) -> list[tuple[Any, ...]]:
        database = connections["default"]
        database.validate_no_broken_transaction()
        database.ensure_connection()
        if database.queries_logged:
            database.queries_log.append({"sql": self.sql, "time": "0"})
        execute = partial(self._execute, database.connection)
        for wrapper in reversed(database.execute_wrappers):
            execute = partial(wrapper, execute)
        with database.wrap_database_errors:
            return execute(self.sql, arguments, False, {"connection": database})

    def _execute(
        self, connection: psycopg.Connection[Any], sql: str, arguments: Mapping[str, Argument], *context: object
    ) -> list[tuple[Any, ...]]:
        libpq = connection.pgconn
        # As psycopg does, open Django's transaction with its first statement.
        if not connection.autocommit and libpq.transaction_status == TransactionStatus.IDLE:
            _checked(libpq.exec_(b"BEGIN"))
        readers = _prepared.setdefault(connection, {})
        if self._name not in readers:
            _checked(libpq.prepare(self._name, self._text))
            readers[self._name] = Transformer()
        values = [_encode(arguments[name]) for name in self._parameters]
        result = _checked(libpq.exec_prepared(self._name, values, result_format=Format.BINARY))
        if result.ntuples == 0:
            return []
        reader = readers[self._name]
        reader.set_pgresult(result, set_loaders=reader.pgresult is None)
        records = reader.load_rows(0, result.ntuples, tuple)
        result.clear()
        return records


def _checked(result: PGresult) -> PGresult:
    if result.status in (ExecStatus.TUPLES_OK, ExecStatus.COMMAND_OK):
        return result
    error = psycopg.errors.error_from_result(result)
    # Without a state code it is libpq's own: the connection is lost.
    raise error if error.sqlstate else psycopg.OperationalError(result.get_error_message())


def _encode(argument: Argument) -> bytes:
    if isinstance(argument, list):
        members = (str(member).replace("\\", "\\\\").replace('"', '\\"') for member in argument)
        argument = '{"' + '","'.join(members) + '"}' if argument else "{}"
    text = argument if isinstance(argument, bytes) else str(argument).encode()
    if b"\0" in text:
        raise psycopg.DataError("PostgreSQL text cannot contain NUL")
    return text
