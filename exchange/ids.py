"""Ids that sort by age (UUID version 7): indexes grow at one end, and a list pages by id alone."""

import secrets
import threading
import time
from uuid import UUID

_STEPS_PER_MILLISECOND = 4096
_lock = threading.Lock()
_last_step = 0


def new_id() -> UUID:
    global _last_step
    with _lock:
        step = _last_step = max(_last_step + 1, time.time_ns() * _STEPS_PER_MILLISECOND // 1_000_000)
    millisecond, fraction = divmod(step, _STEPS_PER_MILLISECOND)
    return UUID(int=millisecond << 80 | 7 << 76 | fraction << 64 | 2 << 62 | secrets.randbits(62))
