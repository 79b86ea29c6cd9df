"""The API's own description, for programs and for people."""

from functools import cache

from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.views import SpectacularSwaggerView
from rest_framework.request import Request
from rest_framework.response import Response

from apikeys.views import PublicView
from exchange.api.fields import Schema
from exchange.api.wire import JsonRenderer


@cache
def openapi() -> Schema:
    document: Schema = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    return document


class OpenApi(PublicView):
    schema = None

    def get(self, request: Request) -> Response:
        return Response(openapi())


class Docs(PublicView, SpectacularSwaggerView):
    url = "/api/schema"
    schema = None

    def handle_exception(self, exc: Exception) -> Response:
        # The page is HTML, but its errors are the API's.
        self.request.accepted_renderer = renderer = JsonRenderer()
        self.request.accepted_media_type = renderer.media_type
        return super().handle_exception(exc)
