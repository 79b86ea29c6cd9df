from django.urls import include, path

from settlement import views

urlpatterns = [
    path("api/faucet", views.Faucet.as_view()),
    path("", include("settlement.funds.urls")),
]
