"""A Python client for Outcome Exchange. Start with `Client`; its results are in `outcome_client.models`."""

from outcome_client.client import Client
from outcome_client.errors import (
    ExchangeError,
    NoAnswer,
    OperationFailed,
    OrderRejected,
    RateLimited,
    Refused,
    Unreachable,
    WaitTimedOut,
)
from outcome_client.signing import SignedOperation, SignedOrder
from outcome_client.transport import Listing

__all__ = [
    "Client",
    "ExchangeError",
    "Listing",
    "NoAnswer",
    "OperationFailed",
    "OrderRejected",
    "RateLimited",
    "Refused",
    "SignedOperation",
    "SignedOrder",
    "Unreachable",
    "WaitTimedOut",
]
