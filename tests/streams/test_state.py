"""After every action that changes anything, a snapshot plus the pushes since equals a fresh read."""

import random
import time

import pytest

from orders.market_control import close_market, pause_market, resolve_market, set_banned
from orders.models import IN_FLIGHT, Trade
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from orders.sweeping import expire_orders, fire_heartbeats, release_delayed_orders
from tests.streams.mirror import Mirror
from tests.support.funds import Venue
from tests.support.trading import NO, YES, Trader, list_market

TX = "0x" + "ab" * 32


def test_a_copy_keeps_up_with_placing_and_cancelling(sockets, market, alice, bob):
    mirror = Mirror(sockets, [alice, bob], [market])
    with mirror.checking():
        alice.give_sets("50")
        bob.fund("1")
    with mirror.checking():
        bid, ask = alice.buy(YES, "10", at="0.42"), alice.sell(YES, "10", at="0.6")
        alice.post("/api/orders/place-batch", {"orders": [alice.sign("buy", NO, "3", "0.3") for _ in "abc"]})
    with mirror.checking():
        bob.buy(NO, "4", at="0.6")
        bob.buy(YES, "12", at="0.65")
    with mirror.checking():
        bob.sell(NO, "2", at="0.3", timeInForce="ioc")
        assert bob.buy(YES, "500", at="0.9", timeInForce="fok")["status"] == "CANCELLED"
        assert bob.buy(YES, "1", at="0.9", postOnly=True)["status"] == "REJECTED"
    with mirror.checking():
        alice.post("/api/orders/replace", {"orderId": bid["orderId"], "order": alice.sign("buy", YES, "7", "0.4")})
    with mirror.checking():
        assert alice.buy(YES, "2", at="0.7")["trades"] == []
    with mirror.checking():
        alice.cancel(alice.buy(YES, "1", at="0.01"))
        ids = [ask["orderId"], *(order["id"] for order in alice.get("/api/orders/open")["orders"][:1])]
        alice.post("/api/orders/cancel-batch", {"orderIds": ids})
    with mirror.checking():
        alice.post("/api/orders/cancel-all")


def test_a_copy_keeps_up_with_what_time_and_ops_do(sockets, market, alice, bob, wait):
    delayed, doomed = list_market(delay_seconds=5), list_market()
    alice.buy(YES, "10", at="0.4", expiry=int(time.time()) + 100)
    for where in (delayed, doomed):
        alice.buy(YES, "10", at="0.4", market=where)
    bob.buy(NO, "10", at="0.3")
    mirror = Mirror(sockets, [alice, bob], [market, delayed, doomed])
    with mirror.checking():
        assert bob.buy(NO, "14", at="0.6", market=delayed)["status"] == "PENDING"
    with mirror.checking():
        wait(200)
        release_delayed_orders()
        expire_orders()
    with mirror.checking():
        alice.buy(YES, "2", at="0.5", market=delayed)
        pause_market(market=delayed)
        close_market(market=delayed)
    with mirror.checking():
        resolve_market(market=doomed, outcome=YES)
    with mirror.checking():
        bob.post("/api/orders/heartbeat", {"timeoutSeconds": 1})
        wait(2)
        fire_heartbeats()
        alice.buy(YES, "1", at="0.2")
    with mirror.checking():
        set_banned(wallet=alice.wallet, banned=True)


@pytest.mark.parametrize(
    ("settlement_mode", "outcomes"), [("chain", ("Yes", "No")), ("ledger", ("Red", "Green", "Blue"))]
)
def test_a_copy_keeps_up_with_random_trading_with_fees_and_failures(sockets, deployment, outcomes):
    rng = random.Random(4)
    market = list_market(outcomes=outcomes, fee_taker_bps=300)
    traders = [Trader(market, cash="1000") for _ in range(3)]
    for trader in traders:
        trader.give_sets("100")
    mirror = Mirror(sockets, traders, [market])
    for _ in range(4):
        with mirror.checking():
            for _ in range(15):
                place = getattr(rng.choice(traders), rng.choice(["buy", "sell"]))
                place(rng.randrange(len(outcomes)), f"{rng.uniform(1, 9):.3f}", at=f"0.{rng.randint(46, 54)}")
                for trade in Trade.objects.filter(IN_FLIGHT).order_by("id")[: rng.randrange(2)]:
                    mark_submitted(tx_hashes={trade.id: TX})
                    failure = rng.choice([None, Failure("order_cancelled", trade.maker_order.hash)])
                    decide_trades(verdicts=[Verdict(trade.id, TX, 1, failure)])
    assert Trade.objects.count() > 10


def test_a_copy_keeps_up_with_vault_operations_and_payouts_on_chain(sockets, chain):
    venue = Venue(chain)
    red, green, blue = venue.event("RED", "GREEN", "BLUE", fee_taker_bps=500, maker_rebate_bps=5000)
    alice, bob = venue.holders(red, "alice", "bob")
    mirror = Mirror(sockets, [alice, bob], [red])
    with mirror.checking():
        alice.split("20")
        bob.withdraw("5")
    with mirror.checking():
        venue.pay_withdrawals()
        alice.merge("3")
        alice.convert("4")
        bob.buy(YES, "6", at="0.5")
        alice.sell(YES, "10", at="0.5")
        venue.settle()
    with mirror.checking():
        venue.pay_rebates()
    with mirror.checking():
        venue.resolve(green, YES)
    assert alice.shares(YES, blue) == ("0", "0")
