"""Balances as partners see them, over REST and in events."""

from typing import TypedDict

from exchange.amounts import UNIT, format_amount
from ledger.models import Balance


class BalanceShape(TypedDict):
    token: str
    available: str
    locked: str
    unsettled: str


class HoldingShape(TypedDict):
    tokenId: str
    quantity: str
    availableQuantity: str
    encumberedQuantity: str
    unsettledQuantity: str
    avgCost: str
    realizedPnl: str


def present_balance(balance: Balance) -> BalanceShape:
    return {
        "token": balance.asset,
        "available": format_amount(balance.available),
        "locked": format_amount(balance.locked),
        "unsettled": format_amount(balance.unsettled),
    }


def present_holding(balance: Balance) -> HoldingShape:
    return {
        "tokenId": balance.asset,
        "quantity": format_amount(balance.total),
        "availableQuantity": format_amount(balance.available),
        "encumberedQuantity": format_amount(balance.locked),
        "unsettledQuantity": format_amount(balance.unsettled),
        "avgCost": format_amount(balance.cost * UNIT // balance.total if balance.total else 0),
        "realizedPnl": format_amount(balance.realized_pnl),
    }
