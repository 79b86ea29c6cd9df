"""Ops, who list markets with random rules, pause them and resolve them."""

import itertools
from datetime import timedelta

from markets.drafts import MarketDraft, MarketRules
from markets.lifecycle import open_market
from markets.listing import create_market, create_neg_risk_event
from orders import market_control

KINDS = ("binary", "delayed", "three-way", "neg-risk")


class Listings:
    """One undecided condition of each kind trades at a time."""

    def __init__(self, world):
        self.world, self.random = world, world.random
        self.markets = []
        self.undecided = {}
        # By token: the numerator and the denominator of what a share is to pay.
        self.worth = {}
        self._numbers = itertools.count(1)
        for kind in KINDS:
            self._list(kind)

    def actions(self):
        return {self.pause: 0.1, self.resume: 1, self.resolve_and_list_another: 0.25}

    def pick(self):
        return self.random.choice(self.undecided[self.random.choice(KINDS)])

    def pause(self):
        market_control.pause_market(market=self.pick())

    def resume(self):
        open_market(market=self.pick())

    def resolve_and_list_another(self):
        now = self.world.now
        closed = [kind for kind in KINDS if any(market.is_past_closing(now) for market in self.undecided[kind])]
        kind = self.random.choice(closed or KINDS)
        self.resolve(kind)
        self._list(kind)

    def resolve(self, kind):
        siblings = self.undecided[kind]
        market, is_void = self.random.choice(siblings), self.random.random() < 0.25
        winner = 0 if market.neg_risk else self.random.randrange(len(market.token_ids))
        market_control.resolve_market(market=market, outcome=None if is_void else winner)
        self.world.seen["resolutions"] += 1
        for sibling in siblings:
            slots = len(siblings) if market.neg_risk else len(market.token_ids)
            for outcome, token in enumerate(sibling.token_ids):
                if is_void:
                    self.worth[token] = (slots - 1 if market.neg_risk and outcome == 1 else 1), slots
                else:
                    self.worth[token] = int(outcome == (winner if sibling is market else 1)), 1

    def _list(self, kind):
        if kind == "neg-risk":
            drafts = [self._draft(kind) for _ in range(3)]
            event = create_neg_risk_event(slug=drafts[0].symbol, title="Who wins?", drafts=drafts)
            self.undecided[kind] = list(event.markets.order_by("yes_slot"))
        else:
            self.undecided[kind] = [create_market(draft=self._draft(kind))]
        self.markets += self.undecided[kind]

    def _draft(self, kind):
        choose, now = self.random.choice, self.world.now
        rules = MarketRules(
            fee_taker_bps=choose([0, 1, 35, 600, 1000]),
            maker_rebate_bps=choose([0, 2500, 10_000]),
            tick_size=1,
            min_size=choose([1, 1, 1_000_000]),
            max_position=choose([None, None, 150_000_000]),
            delay_seconds=choose([1, 3]) if kind == "delayed" else 0,
            opens_at=now,
            closes_at=choose([None, None, None, now + timedelta(seconds=100)]),
        )
        outcomes = ("A", "B", "C") if kind == "three-way" else ("Yes", "No")
        return MarketDraft(f"M{next(self._numbers)}", "Will it happen?", outcomes, rules)
