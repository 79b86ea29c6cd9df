"""Background work on many things, of which one must not hold up the rest."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def each_apart(work: Callable[[T], object], items: Iterable[T]) -> bool:
    """Work on every item, and only then raise the first error. Returns whether there were any items."""
    errors = []
    found = False
    for item in items:
        found = True
        try:
            work(item)
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return found
