"""The WebSocket gateways, as `exchange ws` serves them. HTTP is served too, for those who want one port."""

import asyncio
import os
from typing import Any

from channels.routing import ProtocolTypeRouter
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.signals import request_finished
from django.db import connections
from django.utils.module_loading import import_string

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "exchange.settings")

_django = get_asgi_application()
_seats = asyncio.Semaphore(settings.EXCHANGE_WEB_CONCURRENCY)


async def _http(scope: Any, receive: Any, send: Any) -> None:
    """Each request has a thread and a database connection of its own, so only a few run at once."""
    async with _seats:
        await _django(scope, receive, send)


def _close_connections(**_: Any) -> None:
    """The request's thread ends with it, and would leave its connection open."""
    connections.close_all()


request_finished.connect(_close_connections)

# The gateways import models, which is possible only now.
application = ProtocolTypeRouter({"http": _http, "websocket": import_string("orders.streams.routing.sockets")})
