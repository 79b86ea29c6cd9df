"""What may be listed."""

from datetime import UTC, datetime

import pytest

from exchange.errors import Conflict, InvalidInput
from ledger.models import Wallet
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market, create_neg_risk_event
from markets.models import Condition, Market, MarketEvent

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)


def list_event(*symbols):
    return create_neg_risk_event(slug="race", title="The race", drafts=[MarketDraft(s, "Wins?") for s in symbols])


@pytest.mark.parametrize(
    "rules",
    [
        {"fee_taker_bps": 1001},
        {"fee_taker_bps": -1},
        {"maker_rebate_bps": 10_001},
        {"tick_size": 0},
        {"tick_size": 30_000},
        {"tick_size": 1_000_000},
        {"min_size": 0},
        {"max_position": 999_999},
        {"max_position": 10**30},
        {"delay_seconds": 601},
        {"closes_at": NOON, "opens_at": NOON},
    ],
    ids=str,
)
def test_a_rule_outside_its_limits_is_refused_by_name(rules):
    with pytest.raises(InvalidInput) as refusal:
        MarketRules(**rules)

    assert refusal.value.details == {"field": next(iter(rules))}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("symbol", symbol) for symbol in ("", "A B", "A/B", "..", "A" * 65)),
        *(("title", title) for title in (" ", "a\x00", "a\nb", "a" * 301)),
        *(("outcomes", labels) for labels in (["Yes"], ["Yes", "YES"], ["Yes", ""], list(map(str, range(257))))),
    ],
)
def test_a_description_outside_its_limits_is_refused_by_name(field, value):
    with pytest.raises(InvalidInput) as refusal:
        MarketDraft(**{"symbol": "RAIN", "title": "Will it rain?", field: value})

    assert refusal.value.details == {"field": field}


def test_the_markets_of_a_neg_risk_event_split_one_condition(deployment):
    event = list_event("A", "B", "C")

    markets = list(event.markets.order_by("id"))
    assert [market.index_sets for market in markets] == [[0b001, 0b110], [0b010, 0b101], [0b100, 0b011]]
    assert {market.exchange_address for market in markets} == {deployment.neg_risk_exchange}
    assert len({token for market in markets for token in market.token_ids}) == 6
    with pytest.raises(Conflict, match="outcomes are fixed"):
        create_market(draft=MarketDraft("D", "Wins?"), event=event)


@pytest.mark.parametrize(("symbols", "complaint"), [("AB", "3 to 256"), ("ABa", "already a market")])
def test_an_event_that_cannot_be_listed_leaves_nothing_behind(deployment, symbols, complaint):
    with pytest.raises((InvalidInput, Conflict), match=complaint):
        list_event(*symbols)

    assert [model.objects.count() for model in (MarketEvent, Market, Condition, Wallet)] == [0, 0, 0, 0]
