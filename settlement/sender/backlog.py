"""Keeping bulk work from crowding out trades. The sender's queue is first in, first out."""

from settlement.models import OperatorTransaction
from settlement.models.transactions import OPEN_STATUSES
from settlement.sender.queue import Kind


def room_for(kind: Kind, *, at_most: int) -> int:
    """How many more of a kind may be queued, if at most so many may wait to be mined."""
    unmined = OperatorTransaction.objects.filter(kind=kind.name, status__in=OPEN_STATUSES, block_number=None)
    return max(at_most - unmined.count(), 0)
