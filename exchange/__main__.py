"""The `exchange` command."""

import gc
import os
import sys
from importlib import import_module

from exchange.runtime.failures import RuntimeFailure

# These only look after processes and files, so they spare the time and memory of loading the apps.
_WITHOUT_APPS = {"up", "status", "backup", "restore"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "exchange.settings")
    # A request makes thousands of short-lived objects. At the default of 700, each would be scanned many times.
    gc.set_threshold(50_000)
    from django.core.management import execute_from_command_line

    arguments = ["exchange", *sys.argv[1:]]
    try:
        if _WITHOUT_APPS.intersection(arguments[1:2]):
            import_module(f"exchange.management.commands.{arguments[1]}").Command().run_from_argv(arguments)
        else:
            execute_from_command_line(arguments)
    except RuntimeFailure as failure:
        sys.exit(failure.message)


if __name__ == "__main__":
    main()
