from channels.routing import URLRouter
from django.urls import re_path

from orders.streams.consumers import MarketSocket, NoSuchSocket, UserSocket

sockets = URLRouter(
    [
        re_path(r"^ws/user/?$", UserSocket.as_asgi()),
        re_path(r"^ws/market/?$", MarketSocket.as_asgi()),
        re_path(r"", NoSuchSocket.as_asgi()),
    ]
)
