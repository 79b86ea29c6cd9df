"""PostgreSQL, Redis, Celery, secrets and addresses: what differs between one host and the next."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from exchange.runtime.data_folder import DataFolder
from exchange.settings.source import env

EXCHANGE_DATA_DIR: Path = DataFolder.chosen().path
SECRET_KEY: str = env.str("EXCHANGE_SECRET_KEY", default="")
EXCHANGE_KEY_PEPPER: str = env.str("EXCHANGE_KEY_PEPPER", default="")
EXCHANGE_METRICS_TOKEN: str = env.str("EXCHANGE_METRICS_TOKEN", default="")
EXCHANGE_API_URL: str = env.str("EXCHANGE_API_URL", default="http://127.0.0.1:8000").rstrip("/")
EXCHANGE_WS_URL: str = env.str("EXCHANGE_WS_URL", default="ws://127.0.0.1:8001").rstrip("/")
EXCHANGE_SETTLEMENT: str = env.str("EXCHANGE_SETTLEMENT", default="chain").strip().lower()
EXCHANGE_EMBEDDED_CHAIN: bool = env.bool("EXCHANGE_EMBEDDED_CHAIN", default=False)
EXCHANGE_FAUCET: bool = env.bool("EXCHANGE_FAUCET", default=False)
EXCHANGE_DEMO: bool = env.bool("EXCHANGE_DEMO", default=False)

EXCHANGE_WEB_CONCURRENCY: int = env.int("EXCHANGE_WEB_CONCURRENCY", default=8)
EXCHANGE_WEB_QUEUE: int = env.int("EXCHANGE_WEB_QUEUE", default=128)
EXCHANGE_WEB_QUEUE_SECONDS: float = env.float("EXCHANGE_WEB_QUEUE_SECONDS", default=2.0)

_public_hosts = [urlsplit(url).hostname or "" for url in (EXCHANGE_API_URL, EXCHANGE_WS_URL)]
ALLOWED_HOSTS: list[str] = [
    *(host.strip() for host in env.list("EXCHANGE_ALLOWED_HOSTS", default=[])),
    *(f"[{host}]" if ":" in host else host for host in _public_hosts),
    *("localhost", "127.0.0.1", "[::1]"),
]
CSRF_TRUSTED_ORIGINS = ["{0.scheme}://{0.netloc}".format(urlsplit(EXCHANGE_API_URL))]

# An https address means that a proxy ends TLS in front of the exchange, and says so in a header.
_behind_tls = EXCHANGE_API_URL.startswith("https://")
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if _behind_tls else None
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _behind_tls
SECURE_REDIRECT_EXEMPT = [r"^health$", r"^metrics$"]
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if _behind_tls else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _behind_tls

# With nothing configured these lead nowhere, rather than to whichever server the host happens to run.
_NOWHERE = "/dev/null/not-configured"
REDIS_URL: str = env.str("REDIS_URL", default=f"unix://{_NOWHERE}")
_database: dict[str, Any] = env.db("DATABASE_URL") if "DATABASE_URL" in env else {"NAME": "exchange", "HOST": _NOWHERE}

_SESSION_OPTIONS = [
    "lock_timeout=5s",
    # A frozen host must not keep a market's lock.
    "idle_in_transaction_session_timeout=10s",
    # Nor may one that is cut off keep its sessions, and their advisory locks.
    "tcp_keepalives_idle=5",
    "tcp_keepalives_interval=2",
    "tcp_keepalives_count=5",
    # Nor one that stops reading a large answer: its session counts as busy, not idle.
    "tcp_user_timeout=10000",
    # A statement prepared while a table was small would otherwise go on scanning it as it grows.
    "enable_seqscan=off",
    "jit=off",
    # As suits an SSD. A bitmap scan takes longer to set up than a few rows take to read.
    "random_page_cost=1.1",
]
_url_options = _database.get("OPTIONS", {})
DATABASES = {
    "default": {
        **_database,
        "ENGINE": "django.db.backends.postgresql",
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            "connect_timeout": 3,
            "keepalives_idle": 5,
            "keepalives_interval": 2,
            "tcp_user_timeout": 15_000,
            **_url_options,
            "server_side_binding": True,
            # `exchange.statements` prepares the hot statements. psycopg would drop them at each rollback.
            "prepare_threshold": None,
            "options": " ".join([*(f"-c {o}" for o in _SESSION_OPTIONS), _url_options.get("options", "")]),
        },
    }
}

CELERY_BROKER_URL = REDIS_URL.replace("unix://", "redis+socket://", 1)
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False

EXCHANGE_LOG_REQUESTS: bool = env.bool("EXCHANGE_LOG_REQUESTS", default=False)
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "exchange.logs.json_formatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": env.str("EXCHANGE_LOG_LEVEL", default="INFO").upper()},
    "loggers": {
        "django": {"handlers": [], "level": "INFO"},
        # A refusal is the caller's news, and a flood of them must not fill the disk.
        "django.request": {"level": "ERROR"},
        # It logs each variable that is read, and the formatter reads some.
        "environ": {"level": "WARNING"},
        # Below this level these libraries log addresses, bodies or frames.
        **{name: {"level": "WARNING"} for name in ("celery", "daphne", "httpcore", "httpx", "urllib3", "web3")},
    },
}
