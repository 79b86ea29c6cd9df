"""Django itself."""

from exchange.settings.api import API_APPS
from exchange.settings.backoffice import BACKOFFICE_APPS, BACKOFFICE_MIDDLEWARE

INSTALLED_APPS = [
    *BACKOFFICE_APPS,
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.postgres",
    "pgtrigger",
    *API_APPS,
    "exchange",
    "ledger",
    "apikeys",
    "markets",
    "orders",
    "settlement",
    "backoffice",
]
MIDDLEWARE = [
    "exchange.logs.RequestIdMiddleware",
    "exchange.metrics.MetricsMiddleware",
    "django.middleware.security.SecurityMiddleware",
    *BACKOFFICE_MIDDLEWARE,
]
ROOT_URLCONF = "exchange.urls"
APPEND_SLASH = False
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
USE_I18N = False
