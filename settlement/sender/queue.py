"""How the rest of the exchange asks for a transaction. Nothing here touches the chain."""

from collections.abc import Iterable

from exchange import clock
from settlement.contracts.calls import Call
from settlement.models import OperatorTransaction
from settlement.models.transactions import OPEN_STATUSES


class Kind:
    """One purpose that the operator sends transactions for. `settlement.plugins` lists them all.

    A kind never books an outcome: only the watcher does, from logs. Each hook runs inside the database
    transaction that changes the row, and takes its own locks in the usual order.
    """

    name: str

    def enqueue(self, call: Call, subjects: Iterable[object], *, gas: int | None = None) -> OperatorTransaction:
        """Queue a call, as part of the caller's transaction. A `gas` that is enough saves an estimate."""
        now = clock.now()
        return OperatorTransaction.objects.create(
            kind=self.name,
            subjects=[str(subject) for subject in subjects],
            to=call.to,
            data=call.data,
            gas=gas,
            due_at=now,
            created_at=now,
        )

    def under_way(self) -> set[str]:
        """The subjects of this kind's unfinished transactions.

        A transaction finishes only after the watcher has booked its logs. So read this first, and then
        look for work: whatever is still undone and not in here needs a new transaction.
        """
        unfinished = OperatorTransaction.objects.filter(kind=self.name, status__in=OPEN_STATUSES)
        return {subject for subjects in unfinished.values_list("subjects", flat=True) for subject in subjects}

    def on_sent(self, transaction: OperatorTransaction, tx_hash: str) -> None:
        """It is signed and about to be broadcast. This happens again if it needs a new nonce."""

    def on_revert(self, transaction: OperatorTransaction, reason: str) -> bool:
        """It reverts, for a cause of its own. Return True to drop it, having queued whatever replaces it.

        Otherwise it stays queued and is tried again, and ops are alerted.
        """
        return False


class Filler(Kind):
    """A transaction that does nothing but use up a nonce, so that those behind it can be mined."""

    name = "filler"


FILLER = Filler()
