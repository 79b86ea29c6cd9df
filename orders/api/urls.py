from django.urls import path

from orders.api import docs, portfolio, public, reading, trading

urlpatterns = [
    path("api/orders/place", trading.Place.as_view()),
    path("api/orders/place-batch", trading.PlaceBatch.as_view()),
    path("api/orders/replace", trading.Replace.as_view()),
    path("api/orders/cancel", trading.Cancel.as_view()),
    path("api/orders/cancel-batch", trading.CancelBatch.as_view()),
    path("api/orders/cancel-all", trading.CancelAll.as_view()),
    path("api/orders/heartbeat", trading.Heartbeat.as_view()),
    path("api/orders/open", reading.OpenOrders.as_view()),
    path("api/orders/history", reading.OrderHistory.as_view()),
    path("api/orders/<id>", reading.OrderDetail.as_view()),
    path("api/orders/<id>/fills", reading.OrderFills.as_view()),
    path("api/orders/<id>/timeline", reading.OrderTimeline.as_view()),
    path("api/me/trades", portfolio.Trades.as_view()),
    path("api/me/balances", portfolio.Balances.as_view()),
    path("api/me/positions", portfolio.Positions.as_view()),
    path("api/me/balance-events", portfolio.BalanceEvents.as_view()),
    path("api/me/fees", portfolio.Fees.as_view()),
    path("api/me/vault", portfolio.Vault.as_view()),
    path("api/markets/<symbol>/orderbook", public.OrderBook.as_view()),
    path("api/markets/<symbol>/trades", public.Tape.as_view()),
    path("api/markets/<symbol>/ohlc", public.Candles.as_view()),
    path("api/schema", docs.OpenApi.as_view()),
    path("api/docs", docs.Docs.as_view()),
]
