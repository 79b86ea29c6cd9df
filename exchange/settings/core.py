"""Django itself."""

from exchange.settings.backoffice import BACKOFFICE_APPS, BACKOFFICE_MIDDLEWARE

INSTALLED_APPS = [
    *BACKOFFICE_APPS,
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.postgres",
    "pgtrigger",
    "exchange",
    "ledger",
    "apikeys",
    "markets",
    "orders",
    "settlement",
]
MIDDLEWARE = [*BACKOFFICE_MIDDLEWARE]
ROOT_URLCONF = "exchange.urls"
APPEND_SLASH = False
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
USE_I18N = False
