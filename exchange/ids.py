"""Ids that sort by age (UUID version 7): indexes grow at one end, and a list pages by id alone."""

import secrets
import threading
from datetime import datetime
from uuid import UUID

from exchange import clock

_STEPS_PER_MILLISECOND = 4096
_lock = threading.Lock()
_last_step = 0


def new_id() -> UUID:
    global _last_step
    step = int(clock.now().timestamp() * 1000 * _STEPS_PER_MILLISECOND)
    with _lock:
        # Ids that are made together keep their order, even on a coarse clock.
        _last_step = step = _last_step + 1 if 0 <= _last_step - step < 1000 * _STEPS_PER_MILLISECOND else step
    millisecond, fraction = divmod(step, _STEPS_PER_MILLISECOND)
    return UUID(int=millisecond << 80 | 7 << 76 | fraction << 64 | 2 << 62 | secrets.randbits(62))


def first_id_at(moment: datetime) -> UUID:
    """Less than every id that is made at `moment` or later."""
    return UUID(int=max(0, clock.milliseconds(moment) - 1) << 80)
