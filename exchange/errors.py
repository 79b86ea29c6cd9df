"""Refusals. Each has a code for programs and a message that names the cause and the cure."""

from typing import Any


class DomainError(Exception):
    def __init__(self, code: str, message: str, details: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.details = details or {}


class InvalidInput(DomainError):
    """The request is wrong in itself."""


class Unauthenticated(DomainError):
    """The caller has not shown who it is."""


class Forbidden(DomainError):
    """The caller is known, and may not do this."""


class NotFound(DomainError):
    """What was named does not exist, or belongs to someone else."""


class Conflict(DomainError):
    """The request is sound, but the exchange's present state does not allow it."""


class TooLarge(DomainError):
    """The request is over a size limit."""


class RateLimited(DomainError):
    """The caller is over a rate limit."""


class Unavailable(DomainError):
    """Something the exchange needs is away. A retry is safe."""


def quoted(value: object) -> str:
    """A caller's value, made short and printable for a message."""
    text = repr(str(value)[:81])
    return text if len(text) <= 82 else f"{text[:80]}…"
