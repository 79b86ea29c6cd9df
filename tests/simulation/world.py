"""What lies outside the exchange: time, chance, and the way that money comes and goes."""

import random
import secrets
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from exchange import clock, ids
from markets.lifecycle import open_due_markets
from orders import sweeping
from orders.market_control import close_due_markets
from settlement import rounds
from settlement.contracts import calls
from settlement.funds import cashier
from settlement.funds.fees import collect_fees
from settlement.funds.rebates import pay_rebates
from settlement.funds.submitting import queue_operations
from settlement.resolution.paying import advance_resolutions
from tests.support.chain import ADMIN

# Later than any block that the chain has made by the real clock.
START = datetime(2080, 1, 1, tzinfo=UTC)
CONFIRMATIONS = 3
# In `seen`, a refusal's code follows this.
REFUSED = "refused: "


class World:
    """A subclass adds `deposit`, `money_in` and `recover`, and weighs its own `actions` and `jobs`."""

    def __init__(self, venue, seed, monkeypatch):
        self.venue = venue
        self.random = random.Random(f"choices {seed}")
        self.seen = Counter()
        self.holders = []
        self.now = START
        self._seed = seed
        self._entropy = entropy = random.Random(f"secrets {seed}")
        monkeypatch.setattr(secrets, "randbits", entropy.getrandbits)
        monkeypatch.setattr(secrets, "token_bytes", entropy.randbytes)
        monkeypatch.setattr(ids, "_last_step", 0)
        monkeypatch.setattr(clock, "now", lambda: self.now)

    def reseed_secrets(self, step):
        """Ids, salts and question ids then depend on the step alone, whatever the checks before it drew."""
        self._entropy.seed(f"secrets {self._seed} {step}")

    @property
    def seconds(self):
        return int(self.now.timestamp())

    def note_refusal(self, code):
        self.seen[REFUSED + code] += 1

    def actions(self):
        return {self.pass_time: 6, self.top_up: 1.5}

    def jobs(self):
        return {
            sweeping.expire_orders: 2,
            sweeping.release_delayed_orders: 3,
            sweeping.fire_heartbeats: 0.5,
            open_due_markets: 0.5,
            close_due_markets: 0.5,
            advance_resolutions: 2,
            collect_fees: 0.5,
            pay_rebates: 0.5,
        }

    def pass_time(self):
        self.wait(self.random.choice([0.01, 0.3, 1, 1, 2, 8]))

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)

    def top_up(self):
        self.deposit(self.random.choice(self.holders), self.random.randrange(1, 200_000_000))

    def settle(self):
        self.venue.settle()


class LedgerWorld(World):
    """Ops record payments, and decide withdrawals."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._payments = []

    def actions(self):
        return super().actions() | {self.decide_withdrawal: 1.5, self.record_a_payment_again: 0.5}

    def deposit(self, holder, amount):
        self._payments.append((holder, amount))
        self._record(len(self._payments) - 1)

    def record_a_payment_again(self):
        self._record(self.random.randrange(len(self._payments)))

    def _record(self, number):
        holder, amount = self._payments[number]
        cashier.credit_wallet(wallet=holder.wallet, amount=amount, reason="Wire", reference=f"payment {number}")

    def decide_withdrawal(self):
        if withdrawal := cashier.pending_withdrawals().order_by("id").first():
            if self.random.random() < 0.7:
                cashier.approve_withdrawal(withdrawal=withdrawal)
            else:
                cashier.reject_withdrawal(withdrawal=withdrawal, reason="Wrong account")

    def recover(self):
        """A crash may have lost any payment's record."""
        for number in range(len(self._payments)):
            self._record(number)

    def money_in(self):
        return self._payments


class ForkPoint(NamedTuple):
    block: int
    snapshot: str
    deposits: int
    frozen: frozenset[str]


class ChainWorld(World):
    """Blocks come only when a step makes one, and bear the simulated time."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.chain = self.venue.chain
        self.chain.automine(False)
        self.chain.node.request("anvil_setBlockTimestampInterval", 0)
        self.chain.more_rounds = (*self.chain.more_rounds, self._confirm_what_is_sent)
        self._deposits = []
        self._frozen = frozenset()
        self._fork_points = []
        self.wait(0)

    def actions(self):
        faults = {self.reorg: 1.5, self.forget_transactions: 0.5, self.freeze_or_thaw: 1}
        return super().actions() | faults | {self.mine: 10}

    def jobs(self):
        return super().jobs() | {
            rounds.submit: 7,
            self.chain.watch: 6,
            rounds.track: 4,
            queue_operations: 3,
            rounds.prepare: 2,
            open_due_markets: 2,
            rounds.tidy: 0.5,
        }

    def wait(self, seconds):
        super().wait(seconds)
        self.chain.node.request("evm_setNextBlockTimestamp", self.seconds)

    def mine(self):
        self._mark_fork_point()
        self.chain.mine()

    def deposit(self, holder, amount):
        self._send(calls.mint(self.chain.deployment.collateral, holder.vault, amount))
        self._deposits.append((holder, amount))

    def freeze_or_thaw(self):
        """The collateral's issuer freezes one vault or none. That vault's legs and withdrawals fail."""
        self._freeze_only({holder.vault for holder in self.random.sample(self.holders, self.random.randint(0, 1))})

    def forget_transactions(self):
        self.chain.node.request("anvil_dropAllTransactions")

    def reorg(self):
        """Empty blocks replace some that are not yet confirmed. Deposits in those never happened."""
        head = self.chain.node.head().number
        if points := [point for point in self._fork_points if point.block > head - CONFIRMATIONS]:
            point = self.random.choice(points)
            self.forget_transactions()
            self.chain.revert(point.snapshot)
            self.seen["deposits undone"] += len(self._deposits) - point.deposits
            self.seen["reorgs"] += 1
            del self._fork_points[self._fork_points.index(point) :], self._deposits[point.deposits :]
            self._frozen = point.frozen
            self.wait(1)
            self.chain.mine(head - point.block + self.random.randint(0, 1))

    def settle(self):
        self.chain.mine(CONFIRMATIONS)
        super().settle()
        self._fork_points.clear()

    def recover(self):
        self._freeze_only(set())

    def money_in(self):
        return self._deposits

    def _freeze_only(self, vaults):
        for vault in sorted(self._frozen ^ vaults):
            self._send(self.chain.call("collateral", "freeze", vault, vault in vaults))
            self._frozen ^= {vault}

    def _send(self, call):
        self._mark_fork_point()
        signed = self.chain.broadcast(ADMIN, call, gas=200_000)
        assert self.chain.receipt(signed.hash)["status"] == "0x1"

    def _mark_fork_point(self):
        block = self.chain.node.head().number
        self._fork_points.append(ForkPoint(block, self.chain.snapshot(), len(self._deposits), self._frozen))

    def _confirm_what_is_sent(self):
        if self.chain.open_transactions().exists():
            self.chain.mine(CONFIRMATIONS)
