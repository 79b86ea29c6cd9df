from typing import Any

from django.core.management.base import CommandParser

from apikeys.keys import revoke_key
from exchange.clock import iso
from exchange.commands import ExchangeCommand


class Command(ExchangeCommand):
    help = "Revoke an API key for good. Its open sockets close too."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("key_id", help="The 16 hex digits after ps_live_ or ps_test_.")

    def run(self, **options: Any) -> dict[str, Any]:
        key = revoke_key(key_id=options["key_id"])
        return {"keyId": key.key_id, "revokedAt": iso(key.revoked_at)}
