import io
import json

import pytest
from django.core.management import call_command

from exchange.commands import ExchangeCommand
from exchange.errors import NotFound
from tests.support.processes import LiveExchange


def execute(outcome, *arguments):
    class Command(ExchangeCommand):
        def run(self, **options):
            if isinstance(outcome, Exception):
                raise outcome
            return outcome

    out, err, status = io.StringIO(), io.StringIO(), 0
    try:
        call_command(Command(), *arguments, stdout=out, stderr=err)
    except SystemExit as exit:
        status = exit.code
    return status, out.getvalue(), err.getvalue()


def test_a_result_reads_as_lines_or_as_one_json_object():
    result = {"symbol": "RAIN", "open": True, "fees": {"bps": 0}, "outcomes": [{"label": "Yes"}], "notes": []}

    lines = "symbol: RAIN\nopen: yes\nfees:\n  bps: 0\noutcomes:\n  - label: Yes\nnotes: none\n"
    assert execute(result) == (0, lines, "")
    assert json.loads(execute(result, "--json")[1]) == result


def test_a_result_that_is_not_ok_exits_with_1():
    assert execute({"ok": False}, "--json") == (1, '{"ok": false}\n', "")


def test_a_refusal_is_one_line():
    refusal = NotFound("market_not_found", "No market is called RAIN.")

    assert execute(refusal) == (1, "", "No market is called RAIN.\n")
    status, out, _ = execute(refusal, "--json")
    assert (status, json.loads(out)) == (1, {"code": "market_not_found", "message": refusal.message})


@pytest.mark.parametrize("command", ["status", "prepare"])
def test_a_command_says_when_no_exchange_is_running(tmp_path, command):
    result = LiveExchange(tmp_path).execute(command)

    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert line.startswith("The exchange is not running")
    assert not (tmp_path / "data").exists()
