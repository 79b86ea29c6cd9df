"""Background work on many things, of which one must not hold up the rest."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def each_apart(work: Callable[[T], object], items: Iterable[T]) -> bool:
    """Work on every item, and only then raise what went wrong. Returns whether there were any items."""
    errors = []
    found = False
    for item in items:
        found = True
        try:
            work(item)
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0] if len(errors) == 1 else ExceptionGroup("Several chores failed", errors)
    return found
