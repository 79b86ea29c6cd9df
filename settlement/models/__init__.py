from settlement.models.oversight import Alarm, AlarmCode, AuditRun
from settlement.models.transactions import Attempt, OperatorTransaction, TransactionStatus
from settlement.models.vaults import ParkedShares, Unbooked, VaultState
from settlement.models.watching import Cursor, RegisteredToken, SeenBlock

__all__ = [
    "Alarm",
    "AlarmCode",
    "Attempt",
    "AuditRun",
    "Cursor",
    "OperatorTransaction",
    "ParkedShares",
    "RegisteredToken",
    "SeenBlock",
    "TransactionStatus",
    "Unbooked",
    "VaultState",
]
