"""Operations as partners see them."""

from typing import TypedDict

from exchange.amounts import format_amount
from exchange.clock import iso
from settlement.models import OperationKind, OperationStatus, VaultOperation


class OperationShape(TypedDict):
    id: str
    digest: str
    type: OperationKind
    status: OperationStatus
    userWallet: str
    amount: str
    destination: str | None
    marketId: str | None
    salt: str
    expiry: int
    txHash: str | None
    failureReason: str | None
    createdAt: str
    finishedAt: str | None


def present_operation(operation: VaultOperation) -> OperationShape:
    return {
        "id": str(operation.id),
        "digest": operation.digest,
        "type": OperationKind(operation.kind),
        "status": OperationStatus(operation.status),
        "userWallet": operation.wallet.address,
        "amount": format_amount(operation.amount),
        "destination": operation.destination,
        "marketId": operation.market.symbol if operation.market else None,
        "salt": operation.salt,
        "expiry": operation.deadline,
        "txHash": operation.tx_hash,
        "failureReason": operation.failure_reason,
        "createdAt": iso(operation.created_at),
        "finishedAt": iso(operation.finished_at),
    }
