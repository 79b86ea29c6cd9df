from typing import Any

from exchange.commands import ExchangeCommand
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.failures import RuntimeFailure
from exchange.runtime.supervisor import recorded_processes

PROCESSES = ("web", "ws", "worker", "postgres", "redis", "chain")


class Command(ExchangeCommand):
    help = "Show the addresses and process ids of the exchange that `exchange up` runs."

    def run(self, **options: Any) -> dict[str, Any]:
        folder = DataFolder.chosen()
        if not folder.is_claimed():
            raise RuntimeFailure(
                f"The exchange is not running from {folder.path}. "
                "Start it with `exchange up`, or set EXCHANGE_DATA_DIR to one that runs."
            )
        variables = folder.read_environment()
        if not variables:
            raise RuntimeFailure("The exchange is still starting. Ask again in a moment.")
        running = recorded_processes(folder)
        return {
            "apiUrl": variables["EXCHANGE_API_URL"],
            "wsUrl": variables["EXCHANGE_WS_URL"],
            "databaseUrl": variables["DATABASE_URL"],
            "redisUrl": variables["REDIS_URL"],
            "rpcUrl": variables.get("EXCHANGE_RPC_URL"),
            "processes": {name: running[name].pid if name in running else None for name in PROCESSES},
        }
