"""Cancelling one order and placing another, both or neither."""

from dataclasses import dataclass
from typing import cast

from django.db import transaction

from apikeys.actors import Actor
from exchange.errors import DomainError
from orders.book import opens_book
from orders.cancelling import cancel_at_desk
from orders.core.states import CancelReason
from orders.naming import find_orders, orders_by_id
from orders.placing import Intake, Submission
from orders.shapes import CancelAnswer, PlaceAnswer


@dataclass(frozen=True, slots=True)
class Replacement:
    """If one half could not be done, its answer says why, the other's is None, and nothing has changed."""

    cancelled: CancelAnswer | None
    placed: PlaceAnswer | None
    replayed: bool = False


@opens_book
def replace_order(*, actor: Actor, name: str, submission: Submission) -> Replacement:
    old = find_orders(actor.wallet, [name]).get(name)
    intake = Intake(actor, [submission], also_lock=[old.market_id] if old else [])
    if (replay := intake.replay(submission)) and replay.receipt:
        return Replacement(cast(CancelAnswer | None, replay.receipt.replaced), replay.answer, replayed=True)
    if isinstance(submission.order, DomainError):
        raise submission.order

    if old:
        # It may have traded before its market was locked.
        (old,) = orders_by_id([old.id]).rows
    (cancellation,) = cancel_at_desk(intake.desk, {name: old}, CancelReason.REPLACED)
    if cancellation.refusal:
        return Replacement(cancellation.answer, None)
    placement = intake.place(submission)
    if placement.rejected:
        transaction.set_rollback(True)
        return Replacement(None, placement.answer)
    if placement.receipt:
        placement.receipt.replaced = cancellation.answer
    intake.desk.write()
    return Replacement(cancellation.answer, placement.answer)
