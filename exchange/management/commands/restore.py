import os
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from exchange.commands import ExchangeCommand
from exchange.runtime.backups import restore
from exchange.runtime.data_folder import DataFolder


class Command(ExchangeCommand):
    help = "Restore a backup into a new data folder, or into the empty database that DATABASE_URL names."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("file", help="A file made by `exchange backup`.")

    def run(self, **options: Any) -> dict[str, Any]:
        os.umask(0o077)
        return restore(DataFolder.chosen(), Path(options["file"]).expanduser().absolute())
