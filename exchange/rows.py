"""Reading and writing model rows in few round trips.

The ORM takes longer to build a statement than PostgreSQL takes to run it, and a market's lock is held
all the while. So the order path builds each of its statements once.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Generic, TypeVar

import orjson
from django.db import DEFAULT_DB_ALIAS, connection, transaction
from django.db.models import BooleanField, Expression, F, Field, Func, Model, QuerySet

M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class _Blank:
    name: str


class Param(Expression):
    """A value that a `Prepared` query is given each time it runs."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        return "%s", (_Blank(self.name),)


def among(column: str, param: str) -> Func:
    """A filter: the column's value is in the list that is passed as `param`."""
    return Func(
        F(column),
        Param(param),
        template="%(expressions)s)",
        arg_joiner=" = ANY(",
        output_field=BooleanField(),
    )


class Prepared(Generic[M]):
    """A queryset that is compiled once. It may have annotations, but no `select_related` or `only`."""

    def __init__(self, queryset: Callable[[], QuerySet[M]]) -> None:
        self._queryset = queryset

    @cached_property
    def _compiled(self) -> tuple[type[M], str, Sequence[Any], tuple[str, ...]]:
        queryset = self._queryset()
        sql, params = queryset.query.sql_with_params()
        return queryset.model, sql, params, tuple(queryset.query.annotation_select)

    def __call__(self, **values: Any) -> list[M]:
        model, sql, params, annotations = self._compiled
        bound = [values[param.name] if isinstance(param, _Blank) else param for param in params]
        return fetch(model, sql, bound, annotations)


def fetch(
    model: type[M], sql: str, params: Sequence[Any] | Mapping[str, Any], annotations: Sequence[str] = ()
) -> list[M]:
    """Run a query that selects the model's columns in order, and then the annotations."""
    with connection.cursor() as cursor:
        cursor.execute(sql, params)
        records = cursor.fetchall()
    names = columns_of(model)
    rows = []
    for record in records:
        row = model.from_db(DEFAULT_DB_ALIAS, names, record[: len(names)])
        for name, convert in _converters(model):
            setattr(row, name, convert(getattr(row, name), None, connection))
        row.__dict__.update(zip(annotations, record[len(names) :], strict=True))
        rows.append(row)
    return rows


@cache
def columns_of(model: type[Model]) -> tuple[str, ...]:
    return tuple(field.attname for field in _fields(model))


@cache
def _converters(model: type[Model]) -> list[tuple[str, Callable[..., Any]]]:
    return [
        (field.attname, field.from_db_value) for field in _fields(model) if hasattr(field, "from_db_value")
    ]


def _fields(model: type[Model]) -> Sequence["Field[Any, Any]"]:
    return model._meta.concrete_fields


@dataclass(frozen=True)
class Write:
    """One table's part in a statement: new rows, or else new values for the `changed` columns."""

    model: type[Model]
    changed: tuple[str, ...] = ()


def write_all(writes: Mapping[Write, Sequence[Model]]) -> None:
    """Insert and update any number of rows, in any number of tables, with one statement."""
    if not writes:
        return
    parts = tuple(sorted(writes, key=lambda write: (write.model.__name__, write.changed)))
    documents = []
    for part in parts:
        names = _written_columns(part)
        records = [{name: row.__dict__[name] for name in names} for row in writes[part]]
        documents.append(orjson.dumps(records).decode())
    with connection.cursor() as cursor:
        cursor.execute(_statement(parts), documents)


@cache
def _written_columns(write: Write) -> tuple[str, ...]:
    serial = write.model._meta.auto_field
    names = columns_of(write.model)
    return names if write.changed or serial is None else tuple(n for n in names if n != serial.attname)


@cache
def _statement(parts: tuple[Write, ...]) -> str:
    steps = []
    for number, part in enumerate(parts):
        table = part.model._meta.db_table
        names = ", ".join(f'"{name}"' for name in _written_columns(part))
        step = f"INSERT INTO {table} ({names}) SELECT {names} FROM json_populate_recordset(NULL::{table}, %s)"
        if part.changed:
            # An upsert finds each row by its key, whereas the plan of an UPDATE's join depends on statistics.
            step += " ON CONFLICT (id) DO UPDATE SET " + ", ".join(
                f'"{n}" = excluded."{n}"' for n in part.changed
            )
        steps.append(f"step_{number} AS ({step})")
    return f"WITH {', '.join(steps)} SELECT"


@contextmanager
def snapshot() -> Iterator[None]:
    """Make several reads see the same commits. Inside another transaction, that one's rules hold."""
    outermost = not connection.in_atomic_block
    with transaction.atomic(savepoint=False):
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield
