from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction

from apikeys.keys import issue_key, partner_named, set_rate_multiplier
from apikeys.models import Scope
from exchange.commands import ExchangeCommand
from exchange.evm import parse_address
from exchange.runtime.requirements import require_settings


class Command(ExchangeCommand):
    help = "Issue an API key to a partner, which is created if it is new. The key is shown only this once."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("partner", help="The partner's name.")
        kind = parser.add_mutually_exclusive_group(required=True)
        kind.add_argument("--wallet", help="The one wallet that the key acts as.")
        kind.add_argument("--multi-wallet", action="store_true", help="Each request names its wallet.")
        parser.add_argument("--scopes", default=",".join(Scope), help="Separated by commas. Default: %(default)s.")
        parser.add_argument("--rate-multiplier", type=int, help="Multiply the rate limits of all the partner's keys.")

    def run(self, **options: Any) -> dict[str, Any]:
        require_settings()
        wallet = None if options["multi_wallet"] else parse_address(options["wallet"], "--wallet")
        with transaction.atomic():
            partner = partner_named(options["partner"])
            if options["rate_multiplier"] is not None:
                set_rate_multiplier(partner=partner, multiplier=options["rate_multiplier"])
            issued = issue_key(partner=partner, wallet=wallet, scopes=options["scopes"].split(","))
        result: dict[str, Any] = {"keyId": issued.key.key_id, "key": issued.text.reveal()}
        if clob := issued.hmac:
            result["clob"] = {"apiKey": clob.api_key, "secret": clob.secret, "passphrase": clob.passphrase}
        return result
