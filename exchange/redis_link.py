"""Redis for work that can do without it. While Redis is away, callers are not kept waiting."""

import logging
import os
import time
from contextlib import suppress
from typing import Any

import redis
from django.conf import settings
from redis.backoff import NoBackoff
from redis.retry import Retry

_TIMEOUT_SECONDS = 0.25
_REST_SECONDS = 1.0

logger = logging.getLogger(__name__)
_resting_until = 0.0
# Bare connections: a client and its pool would cost more than the two commands that a request sends.
_idle: list[Any] = []
os.register_at_fork(after_in_child=_idle.clear)


def try_redis(*command: str | int) -> Any:
    """The command's reply, or None if Redis is away."""
    global _resting_until
    if time.monotonic() < _resting_until:
        return None
    try:
        with suppress(IndexError, redis.ConnectionError):
            # A connection that has lain idle may be from before a restart. Then a new one is tried.
            return _ask(_idle.pop(), command)
        return _ask(_connect(), command)
    except redis.RedisError as error:
        _resting_until = time.monotonic() + _REST_SECONDS
        logger.warning("Redis is away: %s", type(error).__name__)
        return None


def _ask(connection: Any, command: tuple[str | int, ...]) -> Any:
    connection.send_command(*command)
    reply = connection.read_response()
    _idle.append(connection)
    return reply


def _connect() -> Any:
    return redis.ConnectionPool.from_url(
        settings.REDIS_URL,
        socket_timeout=_TIMEOUT_SECONDS,
        socket_connect_timeout=_TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 0),
    ).make_connection()
