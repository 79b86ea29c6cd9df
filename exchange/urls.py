from django.urls import include, path

from backoffice.board import board
from exchange.health import health_view
from exchange.metrics import metrics_view
from orders.api.urls import urlpatterns as order_routes
from orders.clob.public import with_ok_for_bots

urlpatterns = [
    # First and not included, as each level of nesting costs every order time.
    *order_routes,
    path("", include("markets.urls")),
    path("", include("settlement.urls")),
    path("health", health_view),
    path("metrics", metrics_view),
    path("", with_ok_for_bots(board), name="board"),
    path("", include("orders.clob.urls")),
    path("", include("backoffice.urls")),
]

handler400 = "exchange.api.errors.bad_request"
handler404 = "exchange.api.errors.not_found"
handler500 = "exchange.api.errors.server_error"
