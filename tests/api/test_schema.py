import pytest
from django.urls import path
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.validation import validate_schema

from apikeys.views import PublicView
from exchange.api.description import describe
from tests.support.api import get, routes


class Undescribed(PublicView):
    def get(self, request):
        raise NotImplementedError


class Untyped(PublicView):
    @describe("Read a float", answer=float)
    def get(self, request):
        raise NotImplementedError


@pytest.fixture
def document(db):
    return get("/api/schema")


def operations_of(document):
    return {f"{verb.upper()} {path}": item for path, verbs in document["paths"].items() for verb, item in verbs.items()}


def test_the_schema_is_valid_openapi_and_is_made_without_a_warning():
    validate_schema(SchemaGenerator().get_schema(public=True))
    assert not GENERATOR_STATS


@pytest.mark.parametrize("view", [Undescribed, Untyped])
def test_a_route_that_cannot_be_described_is_a_warning(view):
    SchemaGenerator(patterns=[path("api/new", view.as_view())]).get_schema(public=True)
    assert GENERATOR_STATS


def test_every_route_under_api_is_described(document):
    operations = operations_of(document)
    assert {route for route in routes() if " /api/" in route} == {*operations, "GET /api/schema", "GET /api/docs"}
    assert len({operation["operationId"] for operation in operations.values()}) == len(operations)


def test_an_operation_tells_its_access_its_input_and_its_errors(document):
    place, history, markets = map(
        operations_of(document).get, ["POST /api/orders/place", "GET /api/orders/history", "GET /api/markets"]
    )

    assert place["security"] == [{"ApiKey": []}]
    assert markets["security"] == []
    assert "`orders:write`. Limited to 20 a second" in place["description"]
    assert list(place["responses"]) == ["200", "400", "401", "403", "404", "409", "413", "429", "503"]
    assert place["requestBody"]["content"]["application/json"]["schema"]["required"] == [
        *("marketId", "side", "outcome", "price", "quantity", "nonce", "expiry", "maker", "signature")
    ]
    assert {parameter["name"] for parameter in history["parameters"]} == {
        *("marketId", "side", "outcome", "type", "clientOrderId", "status", "from", "to"),
        *("cursor", "limit", "X-User-Wallet"),
    }
