"""What the protocol's routes share: its authentication, its errors and its paging."""

from collections.abc import Callable
from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.actors import Actor
from apikeys.views import LimitedView, PartnerView
from exchange.api.fields import refuse
from exchange.api.paging import page_of
from exchange.api.wire import read_bytes, read_json
from orders.clob.authentication import by_hmac
from orders.clob.shapes import Shape, error_text

M = TypeVar("M", bound=Model)

PAGE_SIZE = 100
_FIRST_PAGE, _NO_MORE_PAGES = "MA==", "LTE="


class ClobView(LimitedView):
    """Open to anyone. It is left out of the partner API's schema."""

    schema = None

    def handle_exception(self, exc: Exception) -> Response:
        response = super().handle_exception(exc)
        response.data = {"error": error_text(response.data["code"], response.data["message"])}
        return response


class KeyedView(ClobView, PartnerView):
    def identify(self, request: Request) -> Actor:
        body = read_bytes(request._request)
        return by_hmac(request.META, request_line=f"{request.method}{request.path}", body=body, origin=self.origin)


def read_list(request: Request, *, at_most: int) -> list[Any]:
    body = read_json(request)
    if not isinstance(body, list) or not 0 < len(body) <= at_most:
        refuse("The request", f"a JSON list of 1 to {at_most} entries", len(body) if isinstance(body, list) else body)
    return body


def paged(request: Request, present: Callable[[M], Shape], *sources: QuerySet[M]) -> Response:
    cursor = request.query_params.get("next_cursor", "").strip() or _FIRST_PAGE
    if cursor == _NO_MORE_PAGES:
        return Response({"limit": PAGE_SIZE, "count": 0, "next_cursor": _NO_MORE_PAGES, "data": []})
    page = page_of({} if cursor == _FIRST_PAGE else {"cursor": cursor}, *sources, default=PAGE_SIZE)
    data = [present(row) for row in page.rows]
    return Response(
        {"limit": PAGE_SIZE, "count": len(data), "next_cursor": page.next_cursor or _NO_MORE_PAGES, "data": data}
    )
