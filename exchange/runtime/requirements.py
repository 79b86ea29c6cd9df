"""What a role needs before it may start."""

from exchange.runtime.failures import RuntimeFailure
from exchange.settings.source import env

MIN_SECRET_LENGTH = 32
_SECRETS = ("EXCHANGE_SECRET_KEY", "EXCHANGE_KEY_PEPPER")


def require_settings(*more: str) -> None:
    """Refuse to go on without the variables that every role needs, and `more`. `A or B` needs either."""
    needed = [*_SECRETS, "DATABASE_URL", "REDIS_URL", *more]
    if missing := [names for names in needed if not any(name in env for name in names.split(" or "))]:
        raise RuntimeFailure(
            f"Missing from the environment: {', '.join(missing)}. Set them, or use `exchange up`.",
            code="missing_settings",
        )
    if short := [name for name in _SECRETS if len(env.str(name)) < MIN_SECRET_LENGTH]:
        raise RuntimeFailure(
            f"Too short to be safe: {', '.join(short)}. Use at least {MIN_SECRET_LENGTH} random characters.",
            code="missing_settings",
        )
