from django.urls import path

from settlement.funds import views

urlpatterns = [
    path("api/withdrawals/request", views.RequestWithdrawal.as_view()),
    path("api/vault/split", views.Split.as_view()),
    path("api/vault/merge", views.Merge.as_view()),
    path("api/vault/convert", views.Convert.as_view()),
    path("api/me/withdrawals", views.Withdrawals.as_view()),
    path("api/me/vault-operations", views.SetChanges.as_view()),
]
