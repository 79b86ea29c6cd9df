"""The REST API and its schema."""

API_APPS = ["rest_framework", "drf_spectacular", "drf_spectacular_sidecar"]

DATA_UPLOAD_MAX_MEMORY_SIZE = 256 * 1024

REST_FRAMEWORK: dict[str, object] = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_PERMISSION_CLASSES": [],
    "DEFAULT_PARSER_CLASSES": [],
    "DEFAULT_RENDERER_CLASSES": ["exchange.api.wire.JsonRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "exchange.api.wire.AlwaysJson",
    "DEFAULT_SCHEMA_CLASS": "apikeys.schema.GuardedRouteSchema",
    "EXCEPTION_HANDLER": "exchange.api.errors.handle_exception",
    "UNAUTHENTICATED_USER": None,
}

_INTRODUCTION = """\
Trade on a prediction market with orders that a wallet has signed.

- Amounts and token ids are decimal strings, addresses are lower-case, and times are ISO 8601 in UTC.
- The schemas show the plainest input. Enums and addresses are also read in any case, an amount as an exact
  JSON number, and `null` as an absent field. Nothing is rounded, and an unknown field is refused by name.
- Every error is `{code, message, details}`. An order that is sound but cannot be placed is no error: it
  answers 200, with `status: "REJECTED"` and a `code`.
- Lists are newest first. Pass `nextCursor` back as `cursor` until it is `null`.
- A body is at most 256 KiB.
"""

SPECTACULAR_SETTINGS = {
    "TITLE": "Outcome Exchange partner API",
    "DESCRIPTION": _INTRODUCTION,
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "TAGS": [{"name": name} for name in ("Orders", "Portfolio", "Funds", "Markets", "Platform")],
    "APPEND_COMPONENTS": {"securitySchemes": {"ApiKey": {"type": "apiKey", "in": "header", "name": "X-Api-Key"}}},
    "SORT_OPERATIONS": False,
    "POSTPROCESSING_HOOKS": [],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    # By default the page would ask an outside host for a badge.
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}
