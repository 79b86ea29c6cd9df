"""A market's states and schedule, and what each does to its orders."""

from datetime import timedelta

import pytest

from exchange import clock
from exchange.errors import Conflict, InvalidInput
from markets.drafts import MarketDraft, MarketRules
from markets.lifecycle import open_due_markets, open_market, update_market
from markets.listing import create_market, create_neg_risk_event
from markets.models import Market
from orders.market_control import close_due_markets, close_market, pause_market, resolve_market
from tests.orders.answers import fills, refusal, state
from tests.support.trading import NO, YES, Trader, audit_problems, list_market

NOT_OPEN = (409, "market_not_open")
MOVES = {
    "OPEN": lambda market: open_market(market=market),
    "PAUSED": lambda market: pause_market(market=market),
    "CLOSED": lambda market: close_market(market=market),
    "RESOLVED": lambda market: resolve_market(market=market, outcome=YES),
    "CANCELLED": lambda market: resolve_market(market=market, outcome=None),
}


def after(seconds):
    return clock.now() + timedelta(seconds=seconds)


def fresh(market):
    return Market.objects.get(pk=market.pk)


def list_race(*opening_times):
    drafts = [MarketDraft(f"HORSE-{n}", "Wins?", rules=MarketRules(opens_at=at)) for n, at in enumerate(opening_times)]
    return list(create_neg_risk_event(slug="race", title="The race", drafts=drafts).markets.order_by("id"))


@pytest.mark.parametrize(
    ("start", "reachable"),
    [
        ("DRAFT", "OPEN"),
        ("OPEN", "PAUSED CLOSED RESOLVED CANCELLED"),
        ("PAUSED", "OPEN CLOSED RESOLVED CANCELLED"),
        ("CLOSED", "RESOLVED CANCELLED"),
        ("RESOLVED", ""),
        ("CANCELLED", ""),
    ],
)
def test_a_market_moves_only_to_the_states_that_may_follow(deployment, start, reachable):
    for wanted, move in MOVES.items():
        market = list_market(opens_at=None) if start == "DRAFT" else list_market()
        if start not in ("DRAFT", "OPEN"):
            MOVES[start](market)
        payouts = fresh(market).payout_numerators

        if wanted in reachable.split():
            move(market)
            assert fresh(market).status == wanted
        else:
            with pytest.raises(Conflict, match=f"is {start}, so"):
                move(market)
            assert (fresh(market).status, fresh(market).payout_numerators) == (start, payouts)


def test_a_paused_market_keeps_its_book_and_takes_only_cancels(market, alice, bob):
    kept, withdrawn = alice.buy(YES, "10", at="0.4"), alice.buy(YES, "10", at="0.5")

    pause_market(market=market)
    assert refusal(bob, "buy", NO, "10", "0.6") == NOT_OPEN
    assert (alice.cancel(withdrawn)["status"], state(alice, kept)) == ("CANCELLED", "OPEN")

    open_market(market=market)
    assert fills(bob.buy(NO, "10", at="0.6")) == [("10", "0.6")]


@pytest.mark.parametrize(
    ("status", "ending"),
    [
        ("CLOSED", "CANCELLED market_closed"),
        ("RESOLVED", "CANCELLED_BY_RESOLVE"),
        ("CANCELLED", "CANCELLED_BY_RESOLVE"),
    ],
)
def test_the_end_of_trading_ends_that_markets_orders_and_returns_their_holds(market, alice, bob, status, ending):
    bid, filled = alice.buy(YES, "10", at="0.4"), bob.buy(NO, "4", at="0.6")
    ask, elsewhere = bob.sell(NO, "4", at="0.9"), alice.buy(YES, "10", at="0.1", market=list_market())

    MOVES[status](market)

    assert state(alice, bid) == state(bob, ask) == ending
    assert (state(bob, filled), state(alice, elsewhere)) == ("FILLED", "OPEN")
    assert (alice.cash, bob.shares(NO)) == (("997.4", "1"), ("4", "0"))
    assert alice.cancel(bid)["status"] == "not_found"
    assert refusal(alice, "buy", YES, "10", "0.4") == NOT_OPEN
    assert audit_problems() == []


def test_a_market_opens_and_closes_on_its_schedule(deployment, wait):
    market = list_market(opens_at=after(10), closes_at=after(20))
    alice = Trader(market, cash="10")
    wait(9)
    open_due_markets()
    assert refusal(alice, "buy", YES, "10", "0.4") == NOT_OPEN

    wait(1)
    open_due_markets()
    resting = alice.buy(YES, "10", at="0.4")
    wait(9)
    assert not close_due_markets()

    wait(1)
    # The closing time holds even before the sweep has come.
    assert refusal(alice, "buy", YES, "10", "0.4") == NOT_OPEN
    assert close_due_markets()
    assert (fresh(market).status, state(alice, resting)) == ("CLOSED", "CANCELLED market_closed")


def test_the_schedule_does_not_resume_a_paused_market_but_does_close_it(deployment, wait):
    market = list_market(closes_at=after(10))
    pause_market(market=market)
    open_due_markets()
    assert fresh(market).status == "PAUSED"

    wait(10)
    with pytest.raises(Conflict, match="closing time"):
        open_market(market=market)
    close_due_markets()

    assert fresh(market).status == "CLOSED"


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_on_chain_a_market_opens_only_once_it_is_registered(deployment):
    market = open_market(market=create_market(draft=MarketDraft("RAIN", "Will it rain?")))
    open_due_markets()
    assert fresh(market).status == "DRAFT"

    Market.objects.update(registered=True)
    open_due_markets()

    assert fresh(market).status == "OPEN"


def test_an_order_resting_off_a_new_tick_still_trades_at_its_price(market, alice, bob):
    alice.buy(NO, "10", at="0.58")

    update_market(market=market, tick_size=50_000)

    assert fills(bob.buy(YES, "10", at="0.45")) == [("10", "0.42")]


def test_a_change_of_rules_holds_for_the_very_next_order_in_either_direction(market, alice):
    alice.buy(YES, "10", at="0.42")

    update_market(market=market, tick_size=50_000, min_size=5_000_000)
    assert (
        refusal(alice, "buy", YES, "10", "0.42") == refusal(alice, "buy", YES, "4", "0.40") == (400, "invalid_amounts")
    )

    update_market(market=market, tick_size=1_000)
    assert alice.buy(YES, "10", at="0.421")["status"] == "OPEN"


def test_a_decided_market_cannot_be_changed(market):
    resolve_market(market=market, outcome=YES)

    with pytest.raises(Conflict, match="can no longer change"):
        update_market(market=market, title="Will it snow?")


@pytest.mark.parametrize(("winner", "payouts"), [(2, [0, 0, 1]), (None, [1, 1, 1])])
def test_one_of_several_outcomes_wins_or_all_pay_alike(deployment, winner, payouts):
    market = list_market(outcomes=("Home", "Draw", "Away"))
    with pytest.raises(InvalidInput, match="outcomes 0 to 2"):
        resolve_market(market=market, outcome=3)

    resolve_market(market=market, outcome=winner)

    assert fresh(market).payout_numerators == payouts


@pytest.mark.parametrize(
    ("outcome", "status", "payouts"),
    [(YES, "RESOLVED", [[0, 1], [1, 0], [0, 1]]), (None, "CANCELLED", [[1, 2]] * 3)],
)
def test_a_neg_risk_event_is_decided_as_a_whole(alice, bob, outcome, status, payouts):
    horses = list_race(*[clock.now()] * 3)
    resting = alice.buy(YES, "10", at="0.3", market=horses[0])
    bob.buy(NO, "4", at="0.7", market=horses[0])
    with pytest.raises(InvalidInput, match="whole event"):
        resolve_market(market=horses[1], outcome=NO)

    resolve_market(market=horses[1], outcome=outcome)

    assert [(fresh(h).status, fresh(h).payout_numerators) for h in horses] == [(status, p) for p in payouts]
    assert state(alice, resting) == "CANCELLED_BY_RESOLVE"
    assert audit_problems() == []


def test_a_market_that_never_opened_does_not_hold_up_its_event(deployment):
    horses = list_race(clock.now(), clock.now(), None)

    resolve_market(market=horses[0], outcome=YES)

    assert [fresh(horse).status for horse in horses] == ["RESOLVED"] * 3
