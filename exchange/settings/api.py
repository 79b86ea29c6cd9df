"""The REST API and its schema."""

API_APPS = ["rest_framework"]

DATA_UPLOAD_MAX_MEMORY_SIZE = 256 * 1024

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_PERMISSION_CLASSES": [],
    "DEFAULT_RENDERER_CLASSES": ["exchange.api.wire.JsonRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "exchange.api.wire.AlwaysJson",
    "EXCEPTION_HANDLER": "exchange.api.errors.handle_exception",
    "UNAUTHENTICATED_USER": None,
}
