from datetime import timedelta

from exchange import clock
from markets.drafts import MarketDraft, MarketRules
from markets.lifecycle import open_due_markets
from markets.listing import create_neg_risk_event


def list_neg_risk_markets(symbols=("RED", "GREEN", "BLUE")):
    rules = MarketRules(opens_at=clock.now() - timedelta(seconds=1))
    drafts = [MarketDraft(symbol, f"Will {symbol} win?", rules=rules) for symbol in symbols]
    event = create_neg_risk_event(slug="race", title="Who wins the race?", drafts=drafts)
    event.markets.update(registered=True)
    open_due_markets()
    return list(event.markets.order_by("pk"))
