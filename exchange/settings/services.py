"""PostgreSQL, Redis, Celery, secrets and addresses: what differs between one host and the next."""

from exchange.settings.source import env

SECRET_KEY: str = env.str("EXCHANGE_SECRET_KEY", default="")
EXCHANGE_KEY_PEPPER: str = env.str("EXCHANGE_KEY_PEPPER", default="")
EXCHANGE_API_URL: str = env.str("EXCHANGE_API_URL", default="http://127.0.0.1:8000")
EXCHANGE_WS_URL: str = env.str("EXCHANGE_WS_URL", default="ws://127.0.0.1:8001")
EXCHANGE_SETTLEMENT: str = env.str("EXCHANGE_SETTLEMENT", default="chain")
EXCHANGE_FAUCET: bool = env.bool("EXCHANGE_FAUCET", default=False)
EXCHANGE_DEMO: bool = env.bool("EXCHANGE_DEMO", default=False)
REDIS_URL: str = env.str("REDIS_URL", default="redis://127.0.0.1:6379/0")

_SESSION_OPTIONS = [
    "lock_timeout=5s",
    # A frozen host must not keep a market's lock.
    "idle_in_transaction_session_timeout=10s",
    # A statement prepared while a table was small would otherwise go on scanning it as it grows.
    "enable_seqscan=off",
    "jit=off",
]
DATABASES = {
    "default": {
        **env.db("DATABASE_URL", default="postgres:///exchange"),
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            "server_side_binding": True,
            "prepare_threshold": 2,
            "options": " ".join(f"-c {option}" for option in _SESSION_OPTIONS),
        },
    }
}

CELERY_BROKER_URL = REDIS_URL
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
