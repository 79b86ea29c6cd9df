"""The base of every `exchange` command."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandParser
from django.core.serializers.json import DjangoJSONEncoder
from django.db import InterfaceError, OperationalError, ProgrammingError
from psycopg.errors import LockNotAvailable, UndefinedColumn, UndefinedTable

from exchange.errors import DomainError
from exchange.runtime.failures import RuntimeFailure


class ExchangeCommand(BaseCommand):
    """Prints what `run` returns: as readable lines, or with `--json` as one JSON object.

    It exits with 1 after a refusal, or a result that has `"ok": False`.
    """

    # `migrate` and `check` run the system checks; repeating them would slow every command.
    requires_system_checks: list[str] = []

    def add_options(self, parser: CommandParser) -> None:
        """Add the command's own arguments."""

    def run(self, **options: Any) -> Mapping[str, Any]:
        raise NotImplementedError

    def describe(self, result: Mapping[str, Any]) -> Iterator[str]:
        """The result as lines for a person."""
        return _lines(result, "")

    def add_arguments(self, parser: CommandParser) -> None:
        self.add_options(parser)
        parser.add_argument("--json", action="store_true", help="Print one JSON object.")

    def handle(self, **options: Any) -> None:
        as_json = options["json"]
        try:
            result = self.run(**options)
        except (DomainError, RuntimeFailure) as error:
            self._refuse(error.code, error.message, as_json=as_json)
        except (OperationalError, InterfaceError) as error:
            self._refuse("exchange_unavailable", _explain(error), as_json=as_json)
        except ProgrammingError as error:
            if not isinstance(error.__cause__, UndefinedTable | UndefinedColumn):
                raise
            reason = str(error).partition("\n")[0]
            message = f"The database is not ready for this version ({reason}). Run `exchange prepare`."
            self._refuse("exchange_unavailable", message, as_json=as_json)
        for line in [json.dumps(result, cls=DjangoJSONEncoder)] if as_json else self.describe(result):
            self.stdout.write(line)
        if result.get("ok") is False:
            raise SystemExit(1)

    def _refuse(self, code: str, message: str, *, as_json: bool) -> NoReturn:
        if as_json:
            self.stdout.write(json.dumps({"code": code, "message": message}))
        else:
            self.stderr.write(message)
        raise SystemExit(1)


def _explain(error: Exception) -> str:
    if isinstance(error.__cause__, LockNotAvailable):
        return "The exchange is busy: a lock was not free in time. Try again."
    reason = str(error).partition("\n")[0]
    if getattr(error.__cause__, "sqlstate", None):
        return f"The database gave up: {reason}"
    return (
        "The exchange is not running, or its database cannot be reached. Start it with `exchange up`, "
        f"or set EXCHANGE_DATA_DIR or DATABASE_URL to one that runs. ({reason})"
    )


def _lines(result: Mapping[str, Any], indent: str) -> Iterator[str]:
    for name, value in result.items():
        if isinstance(value, Mapping) and value:
            yield f"{indent}{name}:"
            yield from _lines(value, f"{indent}  ")
        elif isinstance(value, list | tuple) and value:
            yield f"{indent}{name}:"
            yield from (f"{indent}  - {_inline(item)}" for item in value)
        else:
            yield f"{indent}{name}: {_inline(value)}"


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_inline(item)}" for name, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_inline, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)
