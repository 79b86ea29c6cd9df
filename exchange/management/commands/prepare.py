from collections.abc import Mapping
from typing import Any, cast

from django.core.management import call_command, get_commands, load_command_class

from exchange.commands import ExchangeCommand


class Command(ExchangeCommand):
    help = "Make the database ready for this version: `migrate`, then `ensure_deployment`."

    def run(self, **options: Any) -> Mapping[str, Any]:
        call_command("migrate", interactive=False, verbosity=0)
        name = "ensure_deployment"
        return cast(ExchangeCommand, load_command_class(get_commands()[name], name)).run()
