from django.urls import path
from django.views.generic import RedirectView

from backoffice.board import board
from backoffice.site import site

urlpatterns = [
    path("board/<symbol>", board, name="board-market"),
    path("admin", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", site.urls),
    path("favicon.ico", RedirectView.as_view(url="/static/backoffice/icon.svg")),
]
