"""The places where an asset can be, and the reasons for which it moves."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, TypeAlias

# "USDC", or an outcome token's id in decimal.
Asset: TypeAlias = str
USDC: Asset = "USDC"


class AccountKind(StrEnum):
    AVAILABLE = "available"
    LOCKED = "locked"
    POOL = "pool"
    OUTSIDE = "outside"


WALLET_ACCOUNT_KINDS = (AccountKind.AVAILABLE, AccountKind.LOCKED)


class Account(NamedTuple):
    """Only a wallet's accounts have a balance row. The others are shared, so a row would be fought over."""

    kind: AccountKind
    owner_id: int


# Where deposits come from and withdrawals go.
OUTSIDE = Account(AccountKind.OUTSIDE, 0)


def available(wallet_id: int) -> Account:
    return Account(AccountKind.AVAILABLE, wallet_id)


def locked(wallet_id: int) -> Account:
    return Account(AccountKind.LOCKED, wallet_id)


def pool(condition_id: int) -> Account:
    """A condition's backing: it takes in collateral and gives out shares, and the reverse."""
    return Account(AccountKind.POOL, condition_id)


class CauseKind(StrEnum):
    DEPOSIT = "deposit"
    HOLD = "hold"
    RELEASE = "release"
    TRADE = "trade"
    FEE = "fee"
    REFUND = "refund"
    FEE_COLLECTION = "fee_collection"
    REBATE = "rebate"
    WITHDRAWAL = "withdrawal"
    SPLIT = "split"
    MERGE = "merge"
    CONVERT = "convert"
    PAYOUT = "payout"
    VAULT_EXIT = "vault_exit"
    ADJUSTMENT = "adjustment"


@dataclass(frozen=True, slots=True)
class Cause:
    """Why a transfer happened. The database takes each cause once, so nothing can be booked twice."""

    kind: CauseKind
    # The order, trade, operation or log behind it.
    reference: str
    # Tells apart the transfers of one reference.
    part: str = ""
