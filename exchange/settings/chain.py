"""The EVM chain, the submitter and the watcher."""

from exchange.settings.source import env

EXCHANGE_RPC_URLS: list[str] = env.list("EXCHANGE_RPC_URL", default=[])
