"""What every drill has: a folder for its logs, a running commentary, and an exit status."""

import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

SHOWN_PROBLEMS = 30
_started = time.monotonic()


def say(text):
    print(f"{time.monotonic() - _started:6.1f} s  {text}", flush=True)


def conduct(drill):
    """Run `drill(folder)`, which returns its problems. The folder is kept unless all went well."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="exchange-drill-"))
    say(f"Logs are in {folder}.")
    problems = drill(folder)
    for problem in problems[:SHOWN_PROBLEMS]:
        say(f"PROBLEM: {problem}")
    if problems:
        sys.exit(f"Failed, with {len(problems)} problems. The logs stay in {folder}.")
    shutil.rmtree(folder)
    say("Passed.")
