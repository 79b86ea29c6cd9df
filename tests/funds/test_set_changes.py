"""Splitting, merging and converting."""

from orders.market_control import close_market
from tests.support.trading import NO, YES

SPLIT, MERGE, CONVERT = (f"/api/vault/{name}" for name in ("split", "merge", "convert"))


def cost_and_profit(holder, outcome, market=None):
    position = holder.position(outcome, market)
    return position["quantity"], position["avgCost"], position["realizedPnl"]


def test_a_split_shares_its_cost_evenly_and_merging_it_back_realises_nothing(venue):
    market = venue.market("MATCH", ("Home", "Draw", "Away"))
    (alice,) = venue.holders(market, "alice", cash="100")
    split = alice.split("1")
    venue.settle()
    assert [alice.position(outcome)["avgCost"] for outcome in range(3)] == ["0.333334", "0.333333", "0.333333"]
    assert (alice.latest(split)["status"], alice.cash) == ("CONFIRMED", ("99", "0"))

    merge = alice.merge("1")
    venue.settle()
    assert (alice.cash, alice.get("/api/me/positions")["positions"]) == (("100", "0"), [])
    listed = alice.get("/api/me/vault-operations", marketId="match")["operations"]
    assert [(row["id"], row["type"]) for row in listed] == [(merge["id"], "merge"), (split["id"], "split")]
    assert alice.get("/api/me/vault-operations", type="SPLIT")["operations"] == listed[1:]
    assert alice.get("/api/me/withdrawals")["withdrawals"] == []


def test_merging_realises_what_the_set_was_bought_below_its_worth(ledger_venue):
    alice, bob = ledger_venue.holders(ledger_venue.market(), "alice", "bob", cash="100")
    bob.split("10")
    for outcome, price in ((YES, "0.40"), (NO, "0.55")):
        bob.sell(outcome, "10", at=price)
        alice.buy(outcome, "10", at=price)
    assert alice.merge("4")["status"] == "CONFIRMED"
    assert cost_and_profit(alice, YES) == ("6", "0.4", "0.4")
    assert cost_and_profit(alice, NO) == ("6", "0.55", "-0.2")


def test_a_convert_turns_no_into_every_other_yes_at_the_same_cost(venue):
    france, spain, italy = venue.event("FRANCE", "SPAIN", "ITALY")
    (alice,) = venue.holders(spain, "alice", cash="100")
    alice.split("10")
    venue.settle()
    alice.convert("4")
    venue.settle()
    assert cost_and_profit(alice, NO) == ("6", "0.5", "0")
    assert cost_and_profit(alice, YES) == ("10", "0.5", "0")
    assert cost_and_profit(alice, YES, france) == cost_and_profit(alice, YES, italy) == ("4", "0.25", "0")


def test_shares_are_locked_while_a_merge_waits_and_return_if_it_fails(chain_venue):
    (alice,) = chain_venue.holders(chain_venue.market(), "alice", cash="100")
    alice.split("10")
    assert (alice.cash, alice.shares(YES)) == (("90", "10"), ("0", "0"))
    chain_venue.settle()

    merge = alice.merge("6")
    assert alice.shares(YES) == alice.shares(NO) == ("4", "6")
    assert alice.sell(YES, "5", at="0.5")["code"] == "insufficient_position"
    assert chain_venue.problems() == []
    chain_venue.chain.pass_time(7200)
    chain_venue.settle()
    assert alice.latest(merge)["status"] == "FAILED"
    assert cost_and_profit(alice, YES) == ("10", "0.5", "0")
    assert (alice.cash, alice.shares(NO)) == (("90", "0"), ("10", "0"))


def test_a_set_change_that_is_refused_changes_nothing(ledger_venue):
    market = ledger_venue.market()
    (alice,) = ledger_venue.holders(market, "alice", cash="100")
    alice.split("10")
    alice.sell(NO, "1", at="0.9")
    sign = alice.sign_change
    for path, body, refusal in [
        (SPLIT, sign("Split", "90.000001"), (409, "insufficient_balance")),
        (MERGE, sign("Merge", "10"), (409, "insufficient_position")),
        (MERGE, sign("Split", "1"), (400, "bad_signature")),
        (SPLIT, sign("Split", "1", ledger_venue.market("SNOW")) | {"marketId": "RAIN"}, (400, "bad_signature")),
        (SPLIT, sign("Split", "1") | {"marketId": "HAIL"}, (404, "market_not_found")),
        (CONVERT, sign("Convert", "1"), (400, "validation_failed")),
    ]:
        assert alice.refusal(path, body) == refusal, body
    assert (alice.cash, alice.shares(YES), alice.shares(NO)) == (("90", "0"), ("10", "0"), ("9", "1"))


def test_sets_can_be_merged_after_closing_but_not_once_decided(ledger_venue):
    market = ledger_venue.market()
    (alice,) = ledger_venue.holders(market, "alice", cash="100")
    split = alice.sign_change("Split", "10")
    accepted = alice.post(SPLIT, split)
    close_market(market=market)
    alice.merge("3")
    ledger_venue.resolve(market, YES)
    assert alice.refusal(SPLIT, alice.sign_change("Split", "1")) == (409, "market_not_open")
    assert (alice.post(SPLIT, split), alice.cash) == (accepted, ("100", "0"))


def test_splits_and_converts_count_towards_the_position_limit(chain_venue):
    france, spain, _ = chain_venue.event("FRANCE", "SPAIN", "ITALY", max_position="10")
    (alice,) = chain_venue.holders(france, "alice")
    alice.split("3")
    alice.split("4", spain)
    chain_venue.settle()
    alice.buy(YES, "2", at="0.1")
    alice.split("2")
    assert alice.refusal(SPLIT, alice.sign_change("Split", "3.000001")) == (409, "position_limit_breached")
    assert alice.refusal(CONVERT, alice.sign_change("Convert", "4", spain)) == (409, "position_limit_breached")
    assert alice.convert("3", spain)["status"] == "PENDING"
