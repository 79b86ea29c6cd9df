"""Requests that arrive together, each on a database connection of its own."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from django.db import connection, transaction

from apikeys.keys import issue_key, partner_named, set_rate_multiplier
from exchange import clock
from ledger.wallets import lock_wallets
from markets.lifecycle import update_market
from markets.selectors import lock_markets
from orders.cancelling import cancel_all
from orders.core.terms import Side, Terms
from orders.market_control import resolve_market, set_banned
from orders.models import LIVE, Order, Trade
from orders.placing import place_orders
from orders.sweeping import release_delayed_orders
from tests.orders.answers import fills, refusal, state
from tests.orders.direct import actor_of, fail, settle, settle_everything, submission_of
from tests.support.services import wait_until
from tests.support.trading import NO, YES, Trader, audit_problems, list_market, micros

THREADS = 6


@pytest.fixture
def threads(db):
    """Threads that keep their connections from one race to the next."""
    everyone = threading.Barrier(THREADS, timeout=60)

    def hang_up(_):
        everyone.wait()
        connection.close()

    with ThreadPoolExecutor(THREADS) as pool:
        yield pool
        list(pool.map(hang_up, range(THREADS)))


@pytest.fixture
def race(threads):
    def run(*actions):
        start = threading.Barrier(len(actions), timeout=60)

        def on_the_signal(action):
            start.wait()
            return action()

        return list(threads.map(on_the_signal, actions))

    return run


def someone_waits_for_a_lock():
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1 FROM pg_locks WHERE NOT granted")
        return cursor.fetchone()


def test_copies_with_a_client_order_id_all_get_the_one_answer(market, alice, race):
    partner = partner_named("Broker")
    set_rate_multiplier(partner=partner, multiplier=1000)
    # The wallet is not linked yet, so the copies race to link it too.
    bob = Trader(market, cash="1000", key=issue_key(partner=partner, wallet=None).text.reveal())
    alice.buy(NO, "4", at="0.5")
    body = bob.sign("buy", YES, "10", "0.5", clientOrderId="once")

    responses = race(*[partial(bob.request, "post", "/api/orders/place", body)] * THREADS)

    assert [response.json() for response in responses] == [responses[0].json()] * THREADS
    assert sum("Idempotent-Replayed" not in response for response in responses) == 1
    assert (bob.cash, Trade.objects.count()) == (("995", "3"), 1)


def test_of_copies_without_a_client_order_id_one_is_placed_and_the_rest_name_it(alice, bob, race):
    alice.buy(NO, "4", at="0.5")
    body = bob.sign("buy", YES, "10", "0.5")

    responses = race(*[partial(bob.request, "post", "/api/orders/place", body)] * THREADS)

    placed, *others = (response.json() for response in sorted(responses, key=lambda r: r.status_code))
    assert {(other["code"], other["details"]["orderId"]) for other in others} == {
        ("duplicate_order", placed["orderId"])
    }
    assert (bob.cash, Trade.objects.count()) == (("995", "3"), 1)


def test_one_client_order_id_sent_to_several_markets_places_one_order(alice, race):
    bodies = [alice.sign("buy", YES, "10", "0.5", market=list_market(), clientOrderId="1") for _ in range(4)]

    answers = race(*(partial(alice.place, body) for body in bodies))

    assert (answers, alice.cash) == ([answers[0]] * 4, ("995", "5"))


def test_a_fill_racing_a_cancel_happens_wholly_before_it_or_not_at_all(alice, bob, race):
    bob.give_sets("700")
    bought = 0
    for _ in range(100):
        bid, ask = alice.buy(YES, "10", at="0.5"), bob.sign("sell", YES, "7", "0.5", timeInForce="ioc")

        sold, cancelled = race(partial(bob.place, ask), partial(alice.cancel, bid))

        assert (sold["filledQty"], cancelled["remainingQty"]) in {("7", "3"), ("0", "10")}
        bought += int(sold["filledQty"])

    assert alice.cash == (f"{1000 - bought / 2:g}", "0")
    assert audit_problems() == []


def test_orders_in_several_markets_cannot_spend_the_same_cash(alice, race):
    markets = [list_market() for _ in range(THREADS)]
    for _ in range(3):
        bodies = [alice.sign("buy", YES, "1200", "0.5", market=market) for market in markets]

        answers = race(*(partial(alice.place, body) for body in bodies))

        assert sorted(answer["status"] for answer in answers) == ["OPEN"] + ["REJECTED"] * (THREADS - 1)
        assert alice.cash == ("400", "600")
        alice.post("/api/orders/cancel-all")


def test_takers_racing_for_one_order_share_it_without_overfilling_it(market, alice, race):
    alice.buy(NO, "10", at="0.5")
    takers = [Trader(market, cash="10") for _ in range(4)]

    answers = race(*(partial(taker.buy, YES, "4", at="0.5", timeInForce="ioc") for taker in takers))

    assert sorted(answer["filledQty"] for answer in answers) == ["0", "2", "4", "4"]
    assert audit_problems() == []


def test_of_racing_replacements_of_one_order_one_is_placed(alice, race):
    old = alice.buy(YES, "10", at="0.5")
    bodies = [{"orderId": old["orderId"], "order": alice.sign("buy", YES, "10", "0.4")} for _ in range(4)]

    answers = race(*(partial(alice.post, "/api/orders/replace", body) for body in bodies))

    assert (sum(answer["placed"] is not None for answer in answers), alice.cash) == (1, ("996", "4"))


@pytest.mark.parametrize("settlement_mode", ["ledger", "chain"])
def test_wallets_crossing_each_other_in_several_markets_never_deadlock(deployment, race):
    markets = [list_market(fee_taker_bps=200) for _ in range(4)]

    def trade(seed, actor):
        dice = random.Random(seed)
        for _ in range(20):
            terms = Terms(side=Side.BUY, outcome=seed % 2, price=500_000, quantity=micros(dice.randint(1, 9)))
            chosen = dice.sample(markets, dice.randint(1, 3))
            placements = place_orders(actor=actor, submissions=[submission_of(m, terms) for m in chosen])
            assert not any(placement.rejected for placement in placements)
            if dice.random() < 0.3:
                dice.choice([settle_everything, partial(cancel_all, wallet=actor.wallet)])()
        # The audit reads one snapshot, so it is clean while the others trade on.
        return audit_problems()

    actors = [actor_of(Trader(cash="1000")) for _ in range(THREADS)]
    problems = race(*(partial(trade, seed, actor) for seed, actor in enumerate(actors)))

    assert problems == [[]] * THREADS
    assert Trade.objects.count() > 50


@pytest.mark.parametrize("settlement_mode", ["chain"])
def test_racing_verdicts_decide_a_trade_once(alice, bob, race):
    alice.buy(NO, "10", at="0.5")
    (trade,) = bob.buy(YES, "10", at="0.5")["trades"]

    race(*(partial(decide, trade) for decide in (settle, fail, settle, fail)))

    left = {"settled": "995", "settlement_failed": "1000"}[Trade.objects.get().status]
    assert alice.cash == bob.cash == (left, "0")
    assert audit_problems() == []


def test_racing_workers_release_delayed_orders_once_and_in_turn(market, alice, bob, wait, race):
    update_market(market=market, delay_seconds=1)
    alice.buy(NO, "6", at="0.5")
    delayed = [bob.buy(YES, "2", at="0.5") for _ in range(5)]
    wait(1)

    race(*[release_delayed_orders] * 3)

    assert [state(bob, order) for order in delayed] == ["FILLED"] * 3 + ["OPEN"] * 2
    assert audit_problems() == []


def test_an_order_that_waited_for_a_resolving_market_is_refused(market, alice, threads):
    with transaction.atomic():
        resolve_market(market=market, outcome=YES)
        late = threads.submit(refusal, alice, "buy", YES, "10", "0.5")
        wait_until(someone_waits_for_a_lock)

    assert (late.result(), alice.cash) == ((409, "market_not_open"), ("1000", "0"))


def test_a_ban_catches_an_order_placed_elsewhere_while_it_waited(market, alice, threads):
    elsewhere = list_market()
    alice.buy(YES, "10", at="0.5")

    with transaction.atomic():
        lock_markets([market.pk])
        ban = threads.submit(set_banned, wallet=alice.wallet, banned=True)
        wait_until(someone_waits_for_a_lock)
        assert threads.submit(alice.buy, YES, "10", at="0.5", market=elsewhere).result()["status"] == "OPEN"
    ban.result()

    assert (Order.objects.filter(LIVE).count(), alice.cash) == (0, ("1000", "0"))


@pytest.mark.parametrize("held", ["market", "wallet"])
def test_a_maker_that_expires_while_its_taker_waits_is_passed_over(market, alice, bob, carol, threads, wait, held):
    alice.buy(NO, "10", at="0.6", expiry=int(clock.now().timestamp()) + 60)
    carol.buy(NO, "10", at="0.5")

    with transaction.atomic():
        lock_markets([market.pk] if held == "market" else [])
        lock_wallets([alice.wallet.pk] if held == "wallet" else [])
        taking = threads.submit(bob.buy, YES, "10", at="0.5")
        wait_until(someone_waits_for_a_lock)
        wait(60)

    assert fills(taking.result()) == [("10", "0.5")]
