from settlement.models.funds import Adjustment, OperationKind, OperationStatus, SpentDigest, VaultOperation
from settlement.models.oversight import Alarm, AlarmCode, AuditRun
from settlement.models.resolution import Resolution
from settlement.models.transactions import Attempt, OperatorTransaction, TransactionStatus
from settlement.models.vaults import ParkedShares, Unbooked, VaultState
from settlement.models.watching import Cursor, RegisteredToken, SeenBlock

__all__ = [
    "Adjustment",
    "Alarm",
    "AlarmCode",
    "Attempt",
    "AuditRun",
    "Cursor",
    "OperationKind",
    "OperationStatus",
    "OperatorTransaction",
    "ParkedShares",
    "RegisteredToken",
    "Resolution",
    "SeenBlock",
    "SpentDigest",
    "TransactionStatus",
    "Unbooked",
    "VaultOperation",
    "VaultState",
]
