"""Redis for work that can do without it. While Redis is away, callers are not kept waiting."""

import logging
import time
from functools import cache
from typing import Any

from django.conf import settings
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

_TIMEOUT_SECONDS = 0.25
_REST_SECONDS = 1.0

logger = logging.getLogger(__name__)
_resting_until = 0.0


@cache
def _client() -> Redis:
    return Redis.from_url(
        settings.REDIS_URL,
        socket_timeout=_TIMEOUT_SECONDS,
        socket_connect_timeout=_TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 0),
    )


def try_redis(*command: str | int) -> Any:
    """The command's reply, or None if Redis is away."""
    global _resting_until
    if time.monotonic() < _resting_until:
        return None
    try:
        return _client().execute_command(*command)  # type: ignore[no-untyped-call]
    except RedisError as error:
        _resting_until = time.monotonic() + _REST_SECONDS
        logger.warning("Redis is away: %s", type(error).__name__)
        return None
