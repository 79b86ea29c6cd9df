"""Searching every log that a drill's processes wrote for what must never be in one."""

import re
from urllib.parse import urlsplit

from drills.frame import say
from exchange.runtime.data_folder import DataFolder

_SECRET_VARIABLE = re.compile(r"EXCHANGE_\w+_(KEY|PEPPER|TOKEN)")


def check_logs(live, *, api_key, signatures):
    environment = live.environment
    secrets = {
        "The API key": api_key[-43:],
        **DataFolder(live.data_dir).read("secrets"),
        **{name: value.removeprefix("0x") for name, value in environment.items() if _SECRET_VARIABLE.fullmatch(name)},
        **{name: urlsplit(environment[name]).password for name in ("DATABASE_URL", "REDIS_URL") if name in environment},
    }
    # A signature's `r` stands whole in a request, a row and a transaction alike.
    halves = {signature[2:66] for signature in signatures}
    logs = {path: path.read_text(errors="replace") for path in live.folder.rglob("*.log*")}
    lines = sum(text.count("\n") for text in logs.values())
    say(f"Searched {lines:,} lines of {len(logs)} logs for {len(secrets)} secrets and {len(halves):,} signatures.")
    if not lines:
        yield "No log was found to search."
    for path, text in logs.items():
        yield from (f"{name} is in {path.name}." for name, secret in secrets.items() if secret in text)
        runs = " ".join(re.findall(r"[0-9a-f]{64,}", text.lower()))
        if any(half in runs for half in halves):
            yield f"A signature is in {path.name}."
