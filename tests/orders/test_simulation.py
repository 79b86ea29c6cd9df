"""Random trading through the services, in step with the naive exchange.

A seed replays its run exactly. `SIMULATION_SEEDS=100` tries more of them.
"""

import itertools
import os
import random

import pytest

from exchange import clock
from exchange.errors import DomainError
from ledger.accounts import USDC
from ledger.models import Balance
from orders import sweeping
from orders.cancelling import cancel_all, cancel_orders
from orders.core.terms import SelfTrade, Side, Terms, TimeInForce
from orders.models import Order, Trade
from orders.placing import place_orders
from orders.replacing import replace_order
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from tests.orders import naive
from tests.orders.direct import actor_of, submission_of
from tests.orders.naive import U
from tests.support.trading import Trader, audit_problems, list_market

SEEDS = range(int(os.environ.get("SIMULATION_SEEDS", "2")))
STEPS = 60
MARKETS = (
    naive.Market("PLAIN", fee_bps=600),
    naive.Market("TINY", min_size=1, fee_bps=1000),
    naive.Market("THREE", outcomes=3, fee_bps=35, max_position=90 * U),
    naive.Market("DELAYED", delay=3, fee_bps=1),
)


class Simulation:
    def __init__(self, seed, settlement_mode, wait):
        self.random = random.Random(f"{seed} {settlement_mode}")
        self.wait = wait
        self.model = naive.Exchange(settles_at_once=settlement_mode == "ledger", now=int(clock.now().timestamp()))
        self.markets = {
            market.name: list_market(
                market.name,
                outcomes="ABC"[: market.outcomes],
                tick_size=1,
                min_size=market.min_size,
                fee_taker_bps=market.fee_bps,
                max_position=market.max_position,
                delay_seconds=market.delay,
            )
            for market in MARKETS
        }
        self.assets = {USDC: naive.CASH} | {
            token: (name, outcome)
            for name, market in self.markets.items()
            for outcome, token in enumerate(market.token_ids)
        }
        self.actors = {}
        for cash in (2000, 2000, 400, 40):
            self._enrol(cash)
        # A few prices for each market, so that orders queue and cross.
        self.prices = {market.name: [self.random.randrange(1, U) for _ in range(3)] + [420_000] for market in MARKETS}

    def _enrol(self, cash):
        trader = Trader(cash=str(cash))
        wallet = trader.wallet.pk
        self.actors[wallet] = actor_of(trader)
        self.model.give(wallet, naive.CASH, cash * U)
        for name, market in self.markets.items():
            trader.give_sets("40", market)
            for outcome in range(len(market.token_ids)):
                self.model.give(wallet, (name, outcome), 40 * U)

    def step(self):
        actions = {
            self.place: 12,
            self.take_crumbs: 1,
            self.replace: 2,
            self.cancel: 1,
            self.cancel_all: 0.3,
            self.let_time_pass: 2,
            self.decide: 0 if self.model.settles_at_once else 4,
        }
        (action,) = self.random.choices(list(actions), list(actions.values()))
        action(self.random.choice(list(self.actors)))

    def place(self, wallet):
        focus = self.random.choice(MARKETS)
        drafts = [
            self._draft(wallet, self.random.choice([focus, focus, self.random.choice(MARKETS)]))
            for _ in range(self.random.choice([1, 1, 2, 4, 10]))
        ]
        self._send(wallet, drafts)

    def take_crumbs(self, wallet):
        """Mint against several odd lots at the limit itself, where rounding uses up the taker's cash."""
        market, maker = MARKETS[1], self.random.choice(list(self.actors))
        sizes = [self.random.randrange(1, 10 ** self.random.randint(2, 6)) for _ in range(4)]
        # Above the other bids, so that these lead the queue.
        price = self.random.randrange(max(self.prices[market.name]), U)
        bids = [Terms(side=Side.BUY, outcome=0, price=price, quantity=size) for size in sizes]
        self._send(maker, [self._both_ways(maker, market, terms) for terms in bids])
        terms = Terms(side=Side.BUY, outcome=1, price=U - price, quantity=sum(sizes))
        self._send(wallet, [self._both_ways(wallet, market, terms)])

    def _send(self, wallet, drafts):
        results = place_orders(actor=self.actors[wallet], submissions=[sent for _, sent in drafts])
        for (order, _), result in zip(drafts, results, strict=True):
            code = result.code if isinstance(result, DomainError) else result.answer.get("code")
            assert code in (self.model.place(order) or {None}), order

    def replace(self, wallet):
        for name in self._some_orders(wallet, 1):
            order, submission = self._draft(wallet, self.random.choice(MARKETS))
            try:
                placed = replace_order(actor=self.actors[wallet], name=name, submission=submission).placed
                code = placed.get("code") if placed else "not_replaceable"
            except DomainError as error:
                code = error.code
            assert code in (self.model.replace(name, order) or {None}), order

    def cancel(self, wallet):
        names = self._some_orders(wallet, 3)
        results = cancel_orders(wallet=self.actors[wallet].wallet, names=names)
        assert [result.answer["status"] for result in results] == [self.model.cancel(name) for name in names]

    def cancel_all(self, wallet):
        side = self.random.choice(list(Side))
        cancel_all(wallet=self.actors[wallet].wallet, side=side)
        for order in self.model.orders:
            if (order.wallet, order.side) == (wallet, side):
                self.model.cancel(order.name)

    def let_time_pass(self, _):
        seconds = self.random.randint(1, 3)
        self.wait(seconds)
        self.model.now += seconds
        # The sweep is sometimes late.
        if self.random.random() < 0.7:
            sweeping.expire_orders()
            sweeping.release_delayed_orders()
            self.model.sweep()

    def decide(self, _):
        pairs = zip(self.model.trades, Trade.objects.order_by("id").values_list("id", flat=True), strict=True)
        verdicts = []
        for trade, trade_id in pairs:
            fate = self.random.choice(["wait", "submit", "settle", "settle", "fail"])
            culprit = self.random.choice([None, trade.maker, trade.taker])
            expired = self.random.random() < 0.5
            # A trade that is already decided gets verdicts too, and must ignore them.
            undecided = trade.made.state == "pending"
            if fate == "submit" and undecided:
                mark_submitted(tx_hashes={trade_id: "0x" + "ab" * 32})
            elif fate == "settle":
                verdicts.append(Verdict(trade_id))
                if undecided:
                    self.model.settle(trade)
            elif fate == "fail":
                verdicts.append(Verdict(trade_id, failure=Failure("Refused", culprit and culprit.name, expired)))
                if undecided:
                    self.model.fail(trade, culprit, expired=expired)
        decide_trades(verdicts=verdicts)

    def _some_orders(self, wallet, count):
        mine = [order for order in self.model.orders if order.wallet == wallet]
        likely = [order for order in mine if order.status in naive.LIVE or order is mine[-1]]
        return [order.name for order in self.random.sample(likely, min(count, len(likely)))]

    def _draft(self, wallet, market):
        choose = self.random.choice
        outcome, side = self.random.randrange(market.outcomes), choose(list(Side))
        price = choose(self.prices[market.name])
        tif = choose([TimeInForce.GTC] * 5 + [TimeInForce.IOC, TimeInForce.FOK])
        terms = Terms(
            side=side,
            outcome=outcome,
            price=U - price if market.outcomes == 2 and outcome == 1 else price,
            quantity=self._quantity(wallet, market, outcome),
            expiry=choose([0, 0, 0, self.model.now + self.random.randint(1, 12)]),
            time_in_force=tif,
            post_only=tif == TimeInForce.GTC and self.random.random() < 0.15,
            self_trade=choose([SelfTrade.CANCEL_RESTING] * 2 + [SelfTrade.CANCEL_INCOMING]),
        )
        return self._both_ways(wallet, market, terms)

    def _both_ways(self, wallet, market, terms):
        """One order, as the model and as the services take it."""
        submission = submission_of(self.markets[market.name], terms)
        order = naive.Order(
            *(submission.order.hash, wallet, market, terms.side.value, terms.outcome, terms.price, terms.quantity),
            *(terms.time_in_force.value, terms.post_only, terms.self_trade.value, terms.expiry),
        )
        return order, submission

    def _quantity(self, wallet, market, outcome):
        """Sizes near the edges: a whisker off a resting order's, a whole holding, and a few millionths."""
        resting = [o.remaining for o in self.model.orders if o.market == market and o.status in naive.RESTING]
        sizes = [
            self.random.randint(1, 12) * U,
            self.random.randrange(1, 30 * U),
            self.random.randrange(1, 30 * market.min_size),
            self.random.randrange(1, 30 * market.min_size),
            self.random.choice(resting or [U]) + self.random.choice([-U // 2, -20, -1, 0, 1, 20, U // 2]),
            self.model.available(wallet, (market.name, outcome)),
        ]
        return max(1, self.random.choice(sizes))

    def compare(self):
        self._compare_trades()
        self._compare_orders()
        self._compare_balances()
        assert audit_problems() == []

    def _compare_trades(self):
        states = {"settled": "settled", "settlement_failed": "failed"}
        rows = Trade.objects.order_by("id").values_list(
            *("maker_order__hash", "taker_order__hash", "kind", "quantity", "maker_cash", "taker_cash"),
            *("fee", "fee_shares", "status"),
        )
        assert [(*row[:-1], states.get(row[-1], "pending")) for row in rows] == [
            (
                *(t.maker.name, t.taker.name, t.kind, t.made.shares, t.made.cash, t.taken.cash),
                *(t.taken.fee, t.taken.fee_shares, t.made.state),
            )
            for t in self.model.trades
        ]

    def _compare_orders(self):
        rows = Order.objects.exclude(status="REJECTED").values_list(
            "hash", "status", "cancel_reason", "settled_qty", "pending_qty", "failed_qty"
        )
        assert {row[0]: row[1:] for row in rows} == {
            order.name: (
                order.status,
                order.reason,
                *map(order.quantity_in, ("settled", "pending", "failed")),
            )
            for order in self.model.orders
        }

    def _compare_balances(self):
        found = dict.fromkeys(itertools.product([*self.actors, naive.FEES], self.assets.values()), (0, 0))
        for row in Balance.objects.all():
            key = row.wallet_id if row.wallet_id in self.actors else naive.FEES, self.assets[row.asset]
            found[key] = found[key][0] + row.available, found[key][1] + row.locked
        assert found == {key: (self.model.available(*key), self.model.locked(*key)) for key in found}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("settlement_mode", ["ledger", "chain"])
def test_random_trading_agrees_with_the_naive_exchange(deployment, wait, settlement_mode, seed):
    simulation = Simulation(seed, settlement_mode, wait)

    for _ in range(STEPS):
        simulation.step()
        simulation.compare()

    assert len(simulation.model.trades) >= 10
