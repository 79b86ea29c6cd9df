"""What a route says about itself. `/api/schema` is built from this, and requests never pass through it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from exchange.api.fields import Body
from exchange.api.filters import UrlQuery

Handler = TypeVar("Handler", bound=Callable[..., object])


@dataclass(frozen=True, slots=True)
class Description:
    summary: str
    answer: object
    body: type[Body] | None
    query: type[UrlQuery] | None
    errors: Mapping[int, str]
    headers: Mapping[str, str]


def describe(
    summary: str,
    *,
    answer: object,
    body: type[Body] | None = None,
    query: type[UrlQuery] | None = None,
    errors: Mapping[int, str] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Callable[[Handler], Handler]:
    """Describe a view's `get` or `post`, whose docstring says the rest.

    `answer` is a TypedDict, or a list of one. `errors` gives the route's own codes for each status, with
    spaces between them; those that follow from its body, its query and its kind of view are added.
    """

    def attach(handler: Handler) -> Handler:
        vars(handler)["description"] = Description(summary, answer, body, query, errors or {}, headers or {})
        return handler

    return attach
