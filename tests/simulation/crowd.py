"""Traders who act at random, through the services that every edge calls."""

import secrets
from collections import defaultdict, deque
from dataclasses import replace

from exchange.amounts import UNIT
from exchange.errors import DomainError
from ledger.accounts import USDC
from ledger.models import Balance
from orders.cancelling import cancel_all, cancel_orders
from orders.core.terms import SelfTrade, Side, Terms, TimeInForce
from orders.placing import Submission, place_orders
from orders.replacing import replace_order
from orders.signing import verify_order
from orders.sweeping import renew_heartbeat
from settlement.funds.requesting import request_set_change, request_withdrawal
from settlement.models import OperationKind
from tests.orders.direct import actor_of, submission_of
from tests.simulation.signer import Signer


class Crowd:
    def __init__(self, world, listings, house):
        self.world, self.listings, self.random = world, listings, world.random
        # By client order id: the id of each order that was acknowledged.
        self.acknowledged = {}
        self._unanswered = []
        self._actors = {holder: actor_of(holder) for holder in world.holders}
        self._signers = {holder: Signer(holder) for holder in (*world.holders, house)}
        self._recent = defaultdict(lambda: deque(maxlen=8))
        self._may_hold = set()
        self._in_focus = listings.pick()
        # A few prices, so that orders queue and cross.
        self._prices = [self.random.randrange(1, UNIT) for _ in range(4)] + [420_000]

    def actions(self):
        return {
            self.place: 40,
            self.retry: 3,
            self.cancel: 10,
            self.replace: 4,
            self.cancel_all: 0.5,
            self.beat: 0.3,
            self.split: 4,
            self.merge: 1.5,
            self.convert: 1,
            self.withdraw: 1.5,
        }

    def place(self):
        holder = self._someone()
        self._send(holder, [self._order(holder) for _ in range(self.random.choice([1] * 9 + [4]))])

    def retry(self):
        holder = self._someone()
        self._send(holder, self._some_recent(holder, 1))

    def cancel(self):
        holder = self._someone()
        cancel_orders(wallet=holder.wallet, names=[sent.order.hash for sent in self._some_recent(holder, 2)])

    def replace(self):
        holder = self._someone()
        for old in self._some_recent(holder, 1):
            new = self._order(holder)
            if placed := replace_order(actor=self._actors[holder], name=old.order.hash, submission=new).placed:
                self._note(holder, new, placed)

    def cancel_all(self):
        cancel_all(wallet=self._someone().wallet, side=self.random.choice([None, *Side]))

    def beat(self):
        renew_heartbeat(actor=self._actors[self._someone()], timeout_seconds=10)

    def split(self):
        self._change_sets(OperationKind.SPLIT, self._in_focus, self.random.randrange(1, 60 * UNIT))

    def merge(self):
        self._change_sets(OperationKind.MERGE, self._in_focus, self._quantity() // 4 + 1)

    def convert(self):
        market = self.random.choice(self.listings.undecided["neg-risk"])
        self._change_sets(OperationKind.CONVERT, market, self._quantity() // 4 + 1)

    def withdraw(self):
        holder = self._someone()
        everything = self.random.random() < 0.1
        self.withdraw_from(holder, cash_of(holder) if everything else self._quantity(), self._deadline())

    def withdraw_from(self, holder, amount, deadline):
        if amount:
            consent = self._signers[holder].withdrawal(amount, deadline)
            request_withdrawal(wallet=holder.wallet, destination=holder.address, consent=consent)

    def _change_sets(self, kind, market, amount):
        holder = self._someone()
        consent = self._signers[holder].set_change(kind, market, amount, self._deadline())
        request_set_change(wallet=holder.wallet, kind=kind, market=market, consent=consent)
        self._may_hold.update((holder, market.pk, outcome) for outcome in range(len(market.token_ids)))

    def repeat_unanswered(self):
        """A crash may have come before an order's commit, or between that and its answer."""
        while self._unanswered:
            self._send(*self._unanswered.pop())

    def _send(self, holder, submissions):
        self._unanswered.append((holder, submissions))
        results = place_orders(actor=self._actors[holder], submissions=submissions) if submissions else []
        self._unanswered.pop()
        for sent, result in zip(submissions, results, strict=True):
            if isinstance(result, DomainError):
                assert sent.client_order_id not in self.acknowledged, f"A retry was refused: {result.code}."
                self._learn(holder, sent.order, result.code)
            else:
                self._note(holder, sent, result.answer)

    def _note(self, holder, sent, answer):
        if answer["status"] != "REJECTED":
            first = self.acknowledged.setdefault(sent.client_order_id, answer["orderId"])
            assert answer["orderId"] == first, f"A retry of order {first} became a second order."
        else:
            self._learn(holder, sent.order, answer["code"])

    def _learn(self, holder, order, refusal):
        """Every refusal is met, but nobody keeps running into the same one."""
        self.world.note_refusal(refusal)
        if refusal == "market_not_open":
            self._in_focus = self.listings.pick()
        elif refusal == "insufficient_position":
            self._may_hold.discard((holder, order.market_id, order.terms.outcome))

    def _order(self, holder):
        choose = self.random.choice
        # Orders come in flurries on one market, so that they meet.
        if self.random.random() < 0.25:
            self._in_focus = self.listings.pick()
        market = self._in_focus
        outcome, price = self.random.randrange(len(market.token_ids)), choose(self._prices)
        time_in_force = choose([TimeInForce.GTC] * 6 + [TimeInForce.IOC, TimeInForce.FOK])
        terms = Terms(
            side=choose(list(Side)) if (holder, market.pk, outcome) in self._may_hold else Side.BUY,
            outcome=outcome,
            price=UNIT - price if market.is_binary and outcome == 1 else price,
            quantity=self._quantity(),
            expiry=choose([0, 0, self.world.seconds + self.random.randint(1, 15)]),
            time_in_force=time_in_force,
            post_only=time_in_force == TimeInForce.GTC and self.random.random() < 0.1,
            self_trade=choose(list(SelfTrade)),
        )
        submission = replace(self._sign(holder, market, terms), client_order_id=secrets.token_hex(8))
        self._recent[holder].append(submission)
        self._may_hold.add((holder, market.pk, outcome))
        return submission

    def _sign(self, holder, market, terms):
        """Only a chain looks at the signature again."""
        if not self.world.venue.chain:
            return submission_of(market, terms)
        signed = self._signers[holder].order(market, terms)
        return Submission(verify_order(wallet=holder.wallet, market=market, terms=terms, **signed))

    def _quantity(self):
        """Round lots, odd lots, and a few millionths, where rounding decides."""
        draw = self.random.randrange
        return self.random.choice([draw(1, 13) * UNIT, draw(UNIT, 30 * UNIT), draw(UNIT, 5 * UNIT), draw(1, 100)])

    def _deadline(self):
        return self.world.seconds + self.random.choice([3, 600, 600])

    def _someone(self):
        return self.random.choice(self.world.holders)

    def _some_recent(self, holder, count):
        recent = list(self._recent[holder])
        return self.random.sample(recent, min(count, len(recent)))


def cash_of(holder):
    return sum(Balance.objects.filter(wallet=holder.wallet, asset=USDC).values_list("available", flat=True))
