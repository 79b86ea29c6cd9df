from collections.abc import Mapping
from typing import Any, cast

from django.core.management import call_command, get_commands, load_command_class
from django.db import transaction

from exchange.commands import ExchangeCommand
from exchange.models import Deployment
from exchange.runtime.chain_journal import keep_embedded_chain
from exchange.runtime.connections import lift_session_limits


class Command(ExchangeCommand):
    help = "Make the database ready for this version: `migrate`, then `ensure_deployment`."

    def run(self, **options: Any) -> Mapping[str, Any]:
        call_command("migrate", interactive=False, verbosity=0)
        ensure_deployment = load_command_class(get_commands()["ensure_deployment"], "ensure_deployment")
        lift_session_limits()
        # New contracts are on disk before the database commits to them.
        with transaction.atomic():
            is_new = not Deployment.objects.exists()
            result = cast(ExchangeCommand, ensure_deployment).run()
            keep_embedded_chain(snapshot=is_new)
        return result
