from collections.abc import Mapping
from typing import Any

from exchange.commands import ExchangeCommand
from settlement.provisioning import ensure_deployment


class Command(ExchangeCommand):
    help = "Give a new database its deployment, or check that an old one is started in its own mode."

    def run(self, **options: Any) -> Mapping[str, Any]:
        deployment = ensure_deployment()
        return {"settlementMode": deployment.settlement_mode, "chainId": deployment.chain_id}
