from exchange.background import recurring
from orders import market_control, sweeping


@recurring(every=0.5)
def expire_orders() -> bool:
    return sweeping.expire_orders()


@recurring(every=0.2)
def release_delayed_orders() -> bool:
    return sweeping.release_delayed_orders()


@recurring(every=0.5)
def fire_heartbeats() -> bool:
    return sweeping.fire_heartbeats()


@recurring(every=0.5)
def close_markets() -> bool:
    return market_control.close_due_markets()


@recurring(every=600)
def prune_receipts() -> bool:
    return sweeping.prune_receipts()
