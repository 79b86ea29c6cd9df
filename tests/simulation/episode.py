"""One life of an exchange: it opens, takes random steps under faults, and drains to the last millionth."""

import hashlib
from collections import Counter, deque

from django.db.models import Count, F, Min, Q

from exchange.errors import DomainError
from orders.models import IN_FLIGHT, RESTING, Order, Trade
from settlement.models import Resolution, VaultOperation
from settlement.models.funds import UNFINISHED
from tests.simulation.crashes import Crasher, reset_session
from tests.simulation.crowd import Crowd, cash_of
from tests.simulation.followers import Followers
from tests.simulation.listings import KINDS, Listings
from tests.simulation.reckoning import reckon
from tests.simulation.world import ChainWorld, LedgerWorld
from tests.support.chain import key_named
from tests.support.funds import Holder

OPENING_CASH = {"alice": 2000_000_000, "bob": 2000_000_000, "carol": 400_000_000, "dave": 40_000_000}
CRASH_RATES = {"request": 0.01, "job": 0.25}


class Episode:
    def __init__(self, venue, seed, monkeypatch):
        self.venue = venue
        self.world = world = (ChainWorld if venue.chain else LedgerWorld)(venue, seed, monkeypatch)
        self.crasher = Crasher(monkeypatch)
        self.listings = Listings(world)
        for name, cash in OPENING_CASH.items():
            world.holders.append(Holder(None, key_named(name)))
            world.deposit(world.holders[-1], cash)
        self.house = venue.house(None)
        world.settle()
        self.crowd = Crowd(world, self.listings, self.house)
        self.followers = Followers([*world.holders, self.house])
        self._jobs = world.jobs()
        self._weights = self.crowd.actions() | self.listings.actions() | world.actions() | self._jobs
        self._latest = deque(maxlen=12)

    def run(self, steps, *, check_every):
        """Return a count of what happened."""
        try:
            for number in range(1, steps + 1):
                self._step(number)
                if number % check_every == 0:
                    self._check()
            self._latest.append("draining")
            self._drain()
            self._check()
            self._check_orders()
            self._check_money()
        except Exception as error:
            error.add_note(f"The last steps: {', '.join(self._latest)}")
            raise
        return self._tally(steps)

    def fingerprint(self):
        """Equal for two runs that made the same trades, at the same times, to the same end."""
        trades = Trade.objects.order_by("id").values_list(
            "id", "taker_order__hash", "quantity", "status", "finished_at"
        )
        paid = [self.venue.paid_to(holder) for holder in self.world.holders]
        return hashlib.sha256(repr((list(trades), paid)).encode()).hexdigest()[:16]

    def _step(self, number):
        self.world.reseed_secrets(number)
        random = self.world.random
        (action,) = random.choices(list(self._weights), self._weights.values())
        self._latest.append(f"{number} {action.__name__}")
        is_job = action in self._jobs
        may_crash = is_job or action.__self__ is not self.listings
        try:
            if may_crash and random.random() < CRASH_RATES["job" if is_job else "request"]:
                moment = random.randint(1, random.choice([2, 12]) if is_job else 2)
                if self.crasher.run(action, moment=moment, is_job=is_job):
                    self._latest[-1] += " (crashed)"
                    self.world.seen["crashes"] += 1
            else:
                action()
        except DomainError as error:
            if is_job:
                raise
            self.world.note_refusal(error.code)

    def _check(self):
        problems = self.venue.problems()
        # The audit has lifted the session's limits.
        reset_session()
        assert not problems, f"The audit found: {problems}"
        self.followers.check()
        self._check_books()
        self.world.seen["checks"] += 1

    def _check_books(self):
        unexpired = Order.objects.filter(RESTING).exclude(expiry__range=(1, self.world.seconds))
        best = {"bid": Min("rank", filter=Q(rank__lt=0)), "ask": Min("rank", filter=Q(rank__gt=0))}
        crossed = unexpired.values("market", "book").annotate(**best).filter(ask__lte=-F("bid"))
        assert not crossed, f"Orders that could trade rest side by side: {list(crossed)}"

    def _drain(self):
        self.world.reseed_secrets("drain")
        self.world.recover()
        self.crowd.repeat_unanswered()
        self.world.settle()
        for kind in KINDS:
            self.listings.resolve(kind)
        self._finish_work()
        self.venue.pay_rebates()
        self._finish_work()
        for holder in (*self.world.holders, self.house):
            self.crowd.withdraw_from(holder, cash_of(holder), self.world.seconds + 600)
        self.venue.pay_withdrawals()

    def _finish_work(self):
        unfinished = {
            "trades": Trade.objects.filter(IN_FLIGHT),
            "operations": VaultOperation.objects.filter(UNFINISHED),
            "resolutions": Resolution.objects.filter(paid_at=None),
        }
        for _ in range(5):
            self.venue.pay_withdrawals()
            # Past every pause that a frozen vault has caused.
            self.world.wait(3600)
            if not (stuck := [name for name, rows in unfinished.items() if rows.exists()]):
                return
        raise AssertionError(f"These never finish: {stuck}")

    def _check_orders(self):
        stored = Order.objects.exclude(status="REJECTED").values_list("client_order_id", "id")
        assert {name: str(pk) for name, pk in stored} == self.crowd.acknowledged, "Orders differ from the answers."

    def _check_money(self):
        left = self.venue.left_in_wallets()
        assert not left, f"Money is stuck: {left}"
        deposits, everyone = self.world.money_in(), [*self.world.holders, self.house]
        paid = Counter({holder.wallet.pk: self.venue.paid_to(holder) for holder in everyone})
        owed, rounded = reckon(deposits, self.listings.worth, self.house.wallet.pk)
        dust = self.venue.left_in_pools()
        assert paid.total() + dust == sum(amount for _, amount in deposits), "Money out differs from money in."
        assert paid == owed, "Someone left with the wrong amount."
        assert 0 <= dust <= rounded, "More than rounding is left in the pools."

    def _tally(self, steps):
        seen = self.world.seen + Counter({"steps": steps, "orders": len(self.crowd.acknowledged)})
        for status, count in Trade.objects.values_list("status").annotate(Count("id")):
            seen["trades" if status == "settled" else "failed trades"] += count
        for kind, status, count in VaultOperation.objects.values_list("kind", "status").annotate(Count("id")):
            seen[f"{kind}s" if status == "CONFIRMED" else "failed operations"] += count
        return seen
