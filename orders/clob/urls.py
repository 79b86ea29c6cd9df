from django.urls import path

from orders.clob import account, public, trading
from orders.clob.public import OneToken, SeveralTokens

urlpatterns = [
    path("order", trading.OneOrder.as_view()),
    path("orders", trading.SeveralOrders.as_view()),
    path("cancel-all", trading.CancelAll.as_view()),
    path("cancel-market-orders", trading.CancelMarketOrders.as_view()),
    path("v1/heartbeats", trading.Heartbeats.as_view()),
    path("auth/api-key", account.CreateKey.as_view()),
    path("auth/derive-api-key", account.DeriveKey.as_view()),
    path("data/order/<name>", account.OrderDetail.as_view()),
    path("data/orders", account.OpenOrders.as_view()),
    path("data/trades", account.Trades.as_view()),
    path("balance-allowance", account.BalanceAllowance.as_view()),
    path("balance-allowance/update", account.BalanceAllowance.as_view()),
    path("time", public.Time.as_view()),
    path("markets", public.Markets.as_view()),
    path("markets/<condition_id>", public.MarketDetail.as_view()),
    path("book", OneToken.as_view(reading=public.book)),
    path("books", SeveralTokens.as_view(reading=public.book)),
    path("price", OneToken.as_view(reading=public.price)),
    path("prices", public.Prices.as_view(reading=public.price)),
    path("midpoint", OneToken.as_view(reading=public.midpoint)),
    path("midpoints", SeveralTokens.as_view(reading=public.midpoint, member="mid")),
    path("spread", OneToken.as_view(reading=public.spread)),
    path("spreads", SeveralTokens.as_view(reading=public.spread, member="spread")),
    path("last-trade-price", OneToken.as_view(reading=public.last_trade_price)),
    path("last-trades-prices", SeveralTokens.as_view(reading=public.last_trade_price)),
    path("tick-size", OneToken.as_view(reading=public.tick_size)),
    path("neg-risk", OneToken.as_view(reading=public.neg_risk)),
    path("fee-rate", OneToken.as_view(reading=public.fee_rate)),
]
