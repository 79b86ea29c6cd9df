"""The exchange in chain mode, in this process: a test runs the background rounds itself."""

from eth_account import Account

from exchange import clock
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market
from orders.models import Trade
from settlement import rounds
from settlement.audit import run_audit
from settlement.models import Alarm, Cursor, OperatorTransaction
from settlement.models.transactions import OPEN_STATUSES
from settlement.watcher import following
from tests.support.chain import Contracts, key_named
from tests.support.services import wait_until
from tests.support.trading import NO, YES, Trader, micros


class ChainTrader(Trader):
    """A trader who can also act on chain, with `signer` as the key."""

    def __init__(self, market, name):
        self.signer = key_named(name)
        super().__init__(market, account=Account.from_key(self.signer.secret))
        self.vault = self.wallet.vault


class ChainExchange(Contracts):
    # Further jobs for `turn` to run, such as another module's recurring work.
    more_rounds = ()

    def turn(self):
        """Run each round once."""
        for work in (rounds.prepare, *self.more_rounds, rounds.submit, self.watch, rounds.track, rounds.tidy):
            work()

    def watch(self):
        """Book all that the watcher can."""
        self.let_anvil_mine()
        following.current_watcher()._idle_at = None
        while rounds.watch():
            pass

    def until(self, condition):
        return wait_until(lambda: self.turn() or condition(), timeout=30)

    def settle(self):
        """Take turns until one finds nothing to do."""
        for _ in range(300):
            before = self._progress()
            self.turn()
            if before == self._progress() and not self.open_transactions():
                return
        raise AssertionError(f"still waiting: {list(self.open_transactions().values('kind', 'status', 'problem'))}")

    def open_transactions(self):
        return OperatorTransaction.objects.filter(status__in=OPEN_STATUSES)

    def _progress(self):
        return Cursor.objects.get().number, OperatorTransaction.objects.count()

    def list_market(self, symbol="RAIN", outcomes=("Yes", "No"), **rules):
        """A market that is registered on chain, and open."""
        rules = {name: micros(value) if isinstance(value, str) else value for name, value in rules.items()}
        draft = MarketDraft(
            symbol, f"Will {symbol} happen?", tuple(outcomes), MarketRules(opens_at=clock.now(), **rules)
        )
        market = create_market(draft=draft)
        self.settle()
        market.refresh_from_db()
        return market

    def traders(self, market, *names, cash="1000"):
        """Traders who have really deposited."""
        traders = [ChainTrader(market, name) for name in names]
        for trader in traders:
            self.mint(trader.vault, micros(cash))
        self.settle()
        return traders

    def problems(self):
        """What `audit` finds."""
        return run_audit().problems

    def alarms(self):
        return set(Alarm.objects.values_list("code", flat=True))


class Table:
    def __init__(self, chain):
        self.chain = chain
        self.market = chain.list_market()
        self.alice, self.bob = chain.traders(self.market, "alice", "bob")

    def trade(self):
        """Alice pays 6 for 10 NO, and Bob 4 for 10 YES."""
        self.alice.buy(NO, "10", at="0.6")
        return Trade.objects.get(pk=self.bob.buy(YES, "10", at="0.4")["trades"][0]["id"])

    def statuses(self):
        return list(Trade.objects.order_by("id").values_list("status", flat=True))

    def assert_settled(self, count, *, failed=0):
        """So many trades went through, once each, and the ledger and the chain decided each alike."""
        trades = list(Trade.objects.all())
        assert sorted(self.statuses()) == ["settled"] * count + ["settlement_failed"] * failed
        for trade in trades:
            assert self.chain.read("exchange", "decisions", trade.id.int) == (1 if trade.status == "settled" else 2)
            assert trade.id in {event.trade_id for event in self.chain.events(self.chain.receipt(trade.tx_hash))}
        assert (self.bob.cash, self.bob.shares(YES)) == ((str(1000 - 4 * count), "0"), (str(10 * count), "0"))
        assert self.chain.shares(self.bob.vault, self.market.token_ids[YES]) == micros(10 * count)
        assert self.chain.problems() == []
