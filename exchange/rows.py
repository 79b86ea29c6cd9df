"""Reading and writing model rows in few round trips.

The ORM takes longer to build a statement than PostgreSQL takes to run it, and a market's lock is held
all the while. So the order path builds each of its statements once.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar

import orjson
from django.db import DEFAULT_DB_ALIAS, connection, transaction
from django.db.models import BooleanField, Expression, F, Func, Model, QuerySet
from django.db.models.base import ModelState

from exchange.statements import Argument, Query, Records, Statement, run_together

M = TypeVar("M", bound=Model)

# A row's values by column.
Record = Mapping[str, Any]

_COMMIT = Statement("COMMIT")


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


class _Among(Func):
    output_field = BooleanField()

    def as_sql(self, compiler: Any, connection: Any, *args: Any, **options: Any) -> Any:
        column, param = self.source_expressions
        (left, left_params), (right, right_params) = compiler.compile(column), compiler.compile(param)
        array = str(column.output_field.cast_db_type(connection)).partition("(")[0] + "[]"
        # The subquery hides the list's length, for which PostgreSQL would otherwise plan anew each time.
        return f"{left} = ANY((SELECT {right}::{array})::{array})", (*left_params, *right_params)


def among(column: str, param: str) -> Func:
    """A filter: the column's value is in the list that is passed as `param`."""
    return _Among(F(column), Param(param))


class Prepared(Generic[M]):
    """A queryset that is compiled once. It may have annotations, but no `select_related` or `only`."""

    def __init__(self, queryset: Callable[[], QuerySet[M]]) -> None:
        self._queryset = queryset

    @cached_property
    def _compiled(self) -> tuple[Statement, dict[str, Argument], Callable[[Records], list[M]]]:
        queryset = self._queryset()
        sql, params = queryset.query.sql_with_params()
        names = [param.name if isinstance(param, _Blank) else f"_{n}" for n, param in enumerate(params)]
        constants = {name: param for name, param in zip(names, params, strict=True) if not isinstance(param, _Blank)}
        statement = Statement(sql % tuple(f"%({name})s" for name in names))
        annotations = tuple(queryset.query.annotation_select)
        return statement, constants, partial(as_rows, queryset.model, annotations=annotations)

    def __call__(self, **arguments: Argument) -> list[M]:
        return self.query(**arguments).rows

    def query(self, **arguments: Argument) -> Query[M]:
        """Not run yet. A list names what is looked for, so with an empty one the database is not asked."""
        statement, constants, convert = self._compiled
        return Query(statement, None if [] in arguments.values() else constants | arguments, convert)


def as_rows(model: type[M], records: Records, annotations: tuple[str, ...] = ()) -> list[M]:
    """Instances from records of the model's columns, in order, and then the annotations."""
    names = columns_of(model) + annotations
    rows = []
    for record in records:
        # Restored as unpickling does it, which is several times quicker than the constructor.
        row, state = object.__new__(model), ModelState()
        state.adding, state.db = False, DEFAULT_DB_ALIAS
        row.__dict__.update(zip(names, record, strict=True), _state=state)
        rows.append(row)
    return rows


def new_row(model: type[M], **columns: Any) -> M:
    """As `model(**columns)`, but much quicker. A column that is left out has its default, or None."""
    defaults = _defaults(model)
    assert columns.keys() <= defaults.keys(), "not a column"
    row = object.__new__(model)
    row.__dict__.update(defaults, **columns, _state=ModelState())
    return row


def attach(row: Model, **related: Model) -> None:
    """Give a row the rows that its foreign keys already name, without the checks of an assignment."""
    row._state.fields_cache.update(related)


@cache
def _defaults(model: type[Model]) -> dict[str, Any]:
    fields = model._meta.concrete_fields
    assert not any(field.has_default() and callable(field.default) for field in fields), "a default would be shared"
    return {field.attname: field.default if field.has_default() else None for field in fields}


@cache
def columns_of(model: type[Model]) -> tuple[str, ...]:
    return tuple(field.attname for field in model._meta.concrete_fields)


class Write(NamedTuple):
    """One table's part in a statement: new rows, or else new values for the `changed` columns."""

    model: type[Model]
    changed: tuple[str, ...] = ()

    def record(self, row: Model) -> Record:
        values = row.__dict__
        return {name: values[name] for name in _written_columns(self)}


def write_all(writes: Mapping[Write, Sequence[Record]], *, commit: bool = False) -> None:
    """Insert and update any number of rows, in any number of tables, with one statement.

    With `commit`, the transaction ends in the same round trip, and Django then finds nothing left to commit.
    """
    if writes:
        parts = tuple(sorted(writes, key=lambda write: (write.model.__name__, write.changed)))
        rows = {f"rows_{number}": orjson.dumps(writes[part]) for number, part in enumerate(parts)}
        run_together(Query(_statement(parts), rows, list), *([Query(_COMMIT, {}, list)] if commit else []))


@cache
def _written_columns(write: Write) -> tuple[str, ...]:
    serial = write.model._meta.auto_field
    names = columns_of(write.model)
    return names if write.changed or serial is None else tuple(n for n in names if n != serial.attname)


@cache
def _statement(parts: tuple[Write, ...]) -> Statement:
    steps = []
    for number, part in enumerate(parts):
        table = part.model._meta.db_table
        names = ", ".join(f'"{name}"' for name in _written_columns(part))
        rows = f"json_populate_recordset(NULL::{table}, %(rows_{number})s)"
        step = f"INSERT INTO {table} ({names}) SELECT {names} FROM {rows}"
        if part.changed:
            # An upsert finds each row by its key. An UPDATE's plan depends on statistics, and one that was made
            # while the table was small may search another index that ends in the id, twenty times more slowly.
            step += " ON CONFLICT (id) DO UPDATE SET " + ", ".join(f'"{n}" = excluded."{n}"' for n in part.changed)
        steps.append(f"step_{number} AS ({step})")
    return Statement(f"WITH {', '.join(steps)} SELECT WHERE false")


@contextmanager
def snapshot() -> Iterator[None]:
    """Make several reads see the same commits. Inside another transaction, that one's rules hold."""
    outermost = not connection.in_atomic_block
    with transaction.atomic(savepoint=False):
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


def lock_name(kind: str, name: str) -> None:
    """Until the transaction ends, keep others from a thing that may have no row yet."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s), hashtext(%s))", [kind, name])
