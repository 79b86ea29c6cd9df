"""What can go wrong. A bad argument is a ValueError, raised before anything is sent."""

from collections.abc import Mapping
from typing import Any


class ExchangeError(Exception):
    """`code` is for programs, and `message` for people."""

    def __init__(self, code: str, message: str, details: Mapping[str, Any] | None = None) -> None:
        super().__init__(code, message, details)
        self.code = code
        self.message = message
        self.details = dict(details or {})

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Refused(ExchangeError):
    """The exchange said no, and did nothing."""


class OrderRejected(Refused):
    """The order was not placed, and nothing is locked for it."""


class RateLimited(Refused):
    """The request was still over its rate limit when the retries ran out."""


class Unreachable(ExchangeError):
    """No connection could be made, so the request was never sent."""


class NoAnswer(ExchangeError):
    """The request may or may not have been carried out.

    `request` is the signed order, orders or operation, if it was one. Sending that again is always safe.
    """

    request: Any = None


class OperationFailed(ExchangeError):
    """A vault operation or a transaction failed for good."""


class WaitTimedOut(ExchangeError):
    """What was awaited has not happened yet. It still may."""
