"""Telling ops. An alarm shows on the dashboard, in `/health` and in the metrics, and is logged once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from exchange import clock
from exchange.runtime.failures import RuntimeFailure
from settlement.chain.node import NodeAway, RpcError
from settlement.models import Alarm, AlarmCode

logger = logging.getLogger(__name__)


def raise_alarm(code: AlarmCode, message: str) -> None:
    _, is_new = Alarm.objects.update_or_create(
        code=code,
        defaults={"message": message},
        create_defaults={"message": message, "raised_at": clock.now()},
    )
    if is_new:
        logger.error("alarm_raised", extra={"code": code.value, "detail": message})


def clear_alarms(*codes: AlarmCode) -> None:
    if Alarm.objects.filter(code__in=codes).delete()[0]:
        logger.info("alarms_cleared", extra={"codes": [code.value for code in codes]})


@contextmanager
def node_trouble_is_an_alarm() -> Iterator[None]:
    """For recurring work: a node that is away is no fault of ours, and the next run tries again."""
    try:
        yield
    except (NodeAway, RpcError, RuntimeFailure) as error:
        raise_alarm(AlarmCode.NODE_AWAY, error.message)
