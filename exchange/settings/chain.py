"""The EVM chain, the submitter and the watcher. `docs/chain.md` explains each."""

from django.core.exceptions import ImproperlyConfigured

from exchange.settings.source import env


def _confirmations(text: str) -> int | str | None:
    if text in ("", "finalized"):
        return text or None
    if text.isascii() and text.isdigit() and int(text) >= 1:
        return int(text)
    raise ImproperlyConfigured(f'EXCHANGE_CONFIRMATIONS must be 1 or more, or "finalized", not "{text}".')


EXCHANGE_RPC_URLS: list[str] = [url.strip() for url in env.list("EXCHANGE_RPC_URL", default=[]) if url.strip()]
EXCHANGE_RPC_TIMEOUT_SECONDS: float = env.float("EXCHANGE_RPC_TIMEOUT_SECONDS", default=10)

EXCHANGE_OPERATOR_KEY: str = env.str("EXCHANGE_OPERATOR_KEY", default="")
EXCHANGE_OPERATOR_KEYSTORE: str = env.str("EXCHANGE_OPERATOR_KEYSTORE", default="")
EXCHANGE_OPERATOR_KEYSTORE_PASSWORD: str = env.str("EXCHANGE_OPERATOR_KEYSTORE_PASSWORD", default="")
EXCHANGE_ADMIN_KEY: str = env.str("EXCHANGE_ADMIN_KEY", default="")
EXCHANGE_ADMIN_KEYSTORE: str = env.str("EXCHANGE_ADMIN_KEYSTORE", default="")
EXCHANGE_ADMIN_KEYSTORE_PASSWORD: str = env.str("EXCHANGE_ADMIN_KEYSTORE_PASSWORD", default="")
EXCHANGE_HOUSE_ADDRESS: str = env.str("EXCHANGE_HOUSE_ADDRESS", default="")

# None stands for 1 on the embedded chain, and for 12 on any other.
EXCHANGE_CONFIRMATIONS = _confirmations(env.str("EXCHANGE_CONFIRMATIONS", default="").strip().lower())
# None stands for 0.1 on the embedded chain, and for 0.5 on any other.
EXCHANGE_CHAIN_POLL_SECONDS: float | None = env.float("EXCHANGE_CHAIN_POLL_SECONDS", default=None)
EXCHANGE_LOG_RANGE_BLOCKS: int = env.int("EXCHANGE_LOG_RANGE_BLOCKS", default=1000)
EXCHANGE_CHAIN_BEHIND_SECONDS: float = env.float("EXCHANGE_CHAIN_BEHIND_SECONDS", default=10)

EXCHANGE_BATCH_GAS: int = env.int("EXCHANGE_BATCH_GAS", default=12_000_000)
EXCHANGE_BATCH_SECONDS: float = env.float("EXCHANGE_BATCH_SECONDS", default=0.2)
EXCHANGE_MAX_IN_FLIGHT: int = env.int("EXCHANGE_MAX_IN_FLIGHT", default=16)
EXCHANGE_MAX_FEE_GWEI: float = env.float("EXCHANGE_MAX_FEE_GWEI", default=500)
EXCHANGE_RESEND_SECONDS: float = env.float("EXCHANGE_RESEND_SECONDS", default=3)
EXCHANGE_REPLACE_SECONDS: float = env.float("EXCHANGE_REPLACE_SECONDS", default=30)
EXCHANGE_STUCK_SECONDS: float = env.float("EXCHANGE_STUCK_SECONDS", default=300)

EXCHANGE_REBATE_SECONDS: float = env.float("EXCHANGE_REBATE_SECONDS", default=5)
EXCHANGE_AUDIT_SECONDS: float = env.float("EXCHANGE_AUDIT_SECONDS", default=900)
