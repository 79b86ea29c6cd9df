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
# With each, whether the reply to its last command is still to be read.
_idle: list[tuple[Any, bool]] = []
os.register_at_fork(after_in_child=_idle.clear)


def try_redis(*command: str | int, wait: bool = True) -> Any:
    """The command's reply, or None if Redis is away or the caller does not `wait` for it."""
    global _resting_until
    if time.monotonic() < _resting_until:
        return None
    try:
        with suppress(IndexError, redis.ConnectionError):
            # A connection that has lain idle may be from before a restart. Then a new one is tried.
            return _ask(*_idle.pop(), command, wait)
        return _ask(_connect(), False, command, wait)
    except redis.RedisError as error:
        _resting_until = time.monotonic() + _REST_SECONDS
        logger.warning("Redis is away: %s", type(error).__name__)
        return None


def _ask(connection: Any, has_unread_reply: bool, command: tuple[str | int, ...], wait: bool) -> Any:
    if has_unread_reply:
        connection.read_response()
    connection.send_command(*command)
    reply = connection.read_response() if wait else None
    _idle.append((connection, not wait))
    return reply


def _connect() -> Any:
    return redis.ConnectionPool.from_url(
        settings.REDIS_URL,
        socket_timeout=_TIMEOUT_SECONDS,
        socket_connect_timeout=_TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 0),
    ).make_connection()
