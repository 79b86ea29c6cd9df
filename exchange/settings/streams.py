"""The WebSocket gateways and the event log."""

from exchange.settings.source import env

EXCHANGE_WS_MAX_SOCKETS: int = env.int("EXCHANGE_WS_MAX_SOCKETS", default=10_000)
EXCHANGE_WS_BACKLOG_BYTES: int = env.int("EXCHANGE_WS_BACKLOG_BYTES", default=4 * 1024 * 1024)
EXCHANGE_WS_HEARTBEAT_SECONDS: float = env.float("EXCHANGE_WS_HEARTBEAT_SECONDS", default=5.0)
# Clients are promised a day.
EXCHANGE_EVENT_RETENTION_HOURS: int = max(24, env.int("EXCHANGE_EVENT_RETENTION_HOURS", default=24))
