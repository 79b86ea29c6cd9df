"""A Python client for Outcome Exchange. Start with `Client`; its results are in `outcome_client.models`."""

from outcome_client.book import LocalBook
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
from outcome_client.stream import Push, ResyncRequired, Stream, Subscription
from outcome_client.transport import Listing

__all__ = [
    "Client",
    "ExchangeError",
    "Listing",
    "LocalBook",
    "NoAnswer",
    "OperationFailed",
    "OrderRejected",
    "Push",
    "RateLimited",
    "Refused",
    "ResyncRequired",
    "SignedOperation",
    "SignedOrder",
    "Stream",
    "Subscription",
    "Unreachable",
    "WaitTimedOut",
]
