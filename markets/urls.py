from django.urls import path

from markets import views

urlpatterns = [
    path("api/markets", views.MarketList.as_view()),
    path("api/markets/<symbol>", views.MarketDetail.as_view()),
    path("api/events", views.EventList.as_view()),
    path("api/platform/contracts", views.PlatformContracts.as_view()),
    path("api/platform/status", views.PlatformStatus.as_view()),
]
