"""The exchange's commands, run in this process."""

import io
import json
from contextlib import suppress

from django.core.management import call_command


def answer_of(*command):
    """What it prints with `--json`: its result, or its refusal's code and message."""
    output = io.StringIO()
    with suppress(SystemExit):
        call_command(*command, "--json", stdout=output)
    return json.loads(output.getvalue())
