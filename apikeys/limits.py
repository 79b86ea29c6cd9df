"""Rate limits, counted in Redis so that they hold across processes."""

import math
import time
from collections import Counter
from dataclasses import dataclass

from django.conf import settings

from apikeys.actors import Actor
from apikeys.origins import IpAddress
from exchange.errors import RateLimited
from exchange.redis_link import try_redis


@dataclass(frozen=True, slots=True)
class Limit:
    name: str
    per_second: int


PLACE = Limit("place", 20)
PLACE_BATCH = Limit("place-batch", 5)
CANCEL = Limit("cancel", 50)
CANCEL_BATCH = Limit("cancel-batch", 5)
CANCEL_ALL = Limit("cancel-all", 1)
HEARTBEAT = Limit("heartbeat", 20)
FUNDS = Limit("funds", 10)
READS = Limit("reads", 50)
FAILED_AUTHENTICATION = Limit("failed-authentication", 30)

# A window opens with its first request and lasts a second. Returns the count and the milliseconds left.
_COUNT = """
local count = redis.call('INCR', KEYS[1])
if count == 1 then redis.call('PEXPIRE', KEYS[1], 1000) end
return {count, redis.call('PTTL', KEYS[1])}
"""


@dataclass(frozen=True, slots=True)
class Usage:
    limit: Limit
    count: int
    resets_at: float

    @property
    def headers(self) -> dict[str, str]:
        return {
            "X-RateLimit-Limit": str(self.limit.per_second),
            "X-RateLimit-Remaining": str(max(0, self.limit.per_second - self.count)),
            "X-RateLimit-Reset": str(math.ceil(self.resets_at)),
        }

    def check(self) -> None:
        if self.count > self.limit.per_second:
            raise RateLimited(
                "rate_limited",
                f"The limit for {self.limit.name} is {self.limit.per_second} a second. Retry in a second.",
                {"limit": self.limit.per_second},
            )


def count_for_wallet(limit: Limit, actor: Actor) -> Usage:
    # A stranger is counted apart, so that it cannot use up what belongs to the wallet's own partners.
    who = f"{actor.wallet.pk}:{actor.partner_id}" if actor.is_stranger else str(actor.wallet.pk)
    return _count(Limit(limit.name, limit.per_second * actor.key.rate_multiplier), who)


def count_public_read(origin: IpAddress | None) -> Usage:
    return _count(Limit("public reads", settings.EXCHANGE_PUBLIC_READS_PER_SECOND), str(origin))


def count_failed_authentication(origin: IpAddress | None) -> Usage:
    return _count(FAILED_AUTHENTICATION, str(origin))


def _count(limit: Limit, who: str) -> Usage:
    key = f"rate:{limit.name}:{who}"
    count, milliseconds = try_redis("EVAL", _COUNT, 1, key) or _fallback.count(key)
    return Usage(limit, count, time.time() + milliseconds / 1000)


class _LocalWindow:
    """While Redis is away, each process counts for itself."""

    def __init__(self) -> None:
        self._ends_at = 0.0
        self._counts = Counter[str]()

    def count(self, key: str) -> tuple[int, float]:
        now = time.monotonic()
        if now >= self._ends_at:
            self._ends_at, self._counts = now + 1, Counter()
        self._counts[key] += 1
        return self._counts[key], (self._ends_at - now) * 1000


_fallback = _LocalWindow()
