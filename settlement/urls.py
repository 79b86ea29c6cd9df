from django.urls import path

from settlement import views

urlpatterns = [
    path("api/faucet", views.Faucet.as_view()),
]
