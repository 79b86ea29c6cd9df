from exchange.background import recurring
from markets.lifecycle import open_due_markets


@recurring(every=0.5)
def open_markets() -> bool:
    return open_due_markets() > 0
