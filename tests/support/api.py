"""Raw requests to the REST API in this process. Every answer is checked against the API's own schema."""

import json
import re
from functools import cache

import jsonschema_rs
from django.test import Client
from django.urls import Resolver404, URLResolver, get_resolver, resolve

from apikeys.keys import issue_key, partner_named, set_rate_multiplier
from orders.api.docs import openapi

# Shared, as a new client loads the middleware again.
_client = Client(raise_request_exception=False)


def call(method, path, data=None, *, by=None, key=None, wallet=None, headers=(), **meta):
    """`by` is a trader. `data` is a GET's query, or else the body: bytes go as they are, the rest as JSON."""
    given = {"X-Api-Key": key or (by and by.key), "X-User-Wallet": wallet or (by and by.address)}
    headers = {name: value for name, value in given.items() if value} | dict(headers)
    if method == "GET":
        response = _client.get(path, data, headers=headers, **meta)
    else:
        body = data if isinstance(data, bytes) else b"" if data is None else json.dumps(data)
        response = _client.generic(method, path, body, headers=headers, **{"content_type": "application/json", **meta})
    _check_against_schema(method, path, response)
    return response


def get(path, by=None, **query):
    response = call("GET", path, query, by=by)
    assert response.status_code == 200, response.content
    return response.json()


def verdict(response):
    """`200`, or a refusal such as `400 invalid_amounts`."""
    status = response.status_code
    return "200" if status == 200 else f"{status} {response.json()['code']}"


def blame(response):
    """The verdict with the field that it blames, which its message must name too."""
    if response.status_code == 200 or "field" not in (details := response.json()["details"]):
        return verdict(response)
    assert details["field"] in response.json()["message"]
    return f"{verdict(response)} {details['field']}"


def new_key(partner, wallet=None, *, multiplier=10_000, **options):
    """The text of a key, for one wallet or else for many."""
    partner = partner_named(partner)
    set_rate_multiplier(partner=partner, multiplier=multiplier)
    return issue_key(partner=partner, wallet=wallet, **options).text.reveal()


def pick(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def routes(patterns=None, prefix=""):
    """Every HTTP route, as `GET /api/orders/{id}`. A plain Django view, which names no methods, counts as a GET."""
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        route = prefix + str(pattern.pattern)
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, route)
        else:
            methods = pattern.callback.cls().allowed_methods if hasattr(pattern.callback, "cls") else ["GET"]
            yield from (f"{method} {_template(route)}" for method in methods if method != "HEAD")


def template_of(path):
    return _template(resolve(path.partition("?")[0]).route)


def _template(route):
    return "/" + re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", route)


def _check_against_schema(method, path, response):
    try:
        template = template_of(path)
    except Resolver404:
        return
    operation = openapi()["paths"].get(template, {}).get(method.lower())
    if operation is None or response.status_code == 500:
        return
    status = str(response.status_code)
    assert status in operation["responses"], response.content
    described = operation["responses"][status]
    _validator(template, method.lower(), status).validate(response.json())
    assert all(name in response for name, header in described.get("headers", {}).items() if header.get("required"))
    if status != "200":
        assert f"`{response.json()['code']}`" in described["description"], response.content


@cache
def _validator(template, method, status):
    """Stricter than the published schema, which leaves room for fields to come."""
    schemas = {
        name: {**schema, "additionalProperties": False} if "properties" in schema else schema
        for name, schema in openapi()["components"]["schemas"].items()
    }
    answer = openapi()["paths"][template][method]["responses"][status]["content"]["application/json"]
    return jsonschema_rs.Draft202012Validator({**answer["schema"], "components": {"schemas": schemas}})
