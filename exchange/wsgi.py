"""REST, the back office and the public pages, as `exchange web` serves them."""

import os

from django.conf import settings
from django.core.signals import request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections

from exchange.runtime.admission import Admission

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "exchange.settings")

# `Admission` checks a connection as it lends it, and Django does when the request ends.
request_started.disconnect(close_old_connections)

application = Admission(
    get_wsgi_application(),
    concurrency=settings.EXCHANGE_WEB_CONCURRENCY,
    queue=settings.EXCHANGE_WEB_QUEUE,
    seconds=settings.EXCHANGE_WEB_QUEUE_SECONDS,
)
