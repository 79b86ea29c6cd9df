from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from exchange.commands import ExchangeCommand
from exchange.runtime.backups import back_up
from exchange.runtime.data_folder import DataFolder


class Command(ExchangeCommand):
    help = "Write the whole exchange, as it is at one instant, to one file. Trading goes on meanwhile."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("file", nargs="?", default=".", help="A new file, or a folder to put one in.")

    def run(self, **options: Any) -> dict[str, Any]:
        target = Path(options["file"]).expanduser().absolute()
        if target.is_dir():
            target /= f"exchange-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.tar.gz"
        return back_up(DataFolder.chosen(), target)
