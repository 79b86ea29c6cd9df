"""Traders who use the client as partners do, and write down all that the exchange tells them."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx

from outcome_client import Client
from outcome_client.errors import OrderRejected, WaitTimedOut
from tests.support.services import wait_until

MARKETS = ("RAIN", "SNOW")
# Between them, these channels carry every event of a wallet, each once.
CHANNELS = ("user_orders", "user_trades", "user_balances")
PATIENCE_SECONDS = 180
LONGEST_RUN_SECONDS = 4 * 3600


def open_markets(live):
    """Create the crowd's markets, and return its API key."""
    for symbol in MARKETS:
        live.run("create_market", symbol, "--fee-bps=200")
    return live.run("issue_key", "drill", "--multi-wallet", "--rate-multiplier=100")["key"]


class Trader:
    def __init__(self, url, key, *, seed, verify):
        self._random = random.Random(seed)
        self.statuses = Counter()
        hooks = {"response": [lambda response: self.statuses.update([response.status_code])]}
        self.http = httpx.Client(timeout=10, trust_env=False, verify=verify, event_hooks=hooks)
        secret = self._random.randbytes(32)
        self.client = Client(url, api_key=key, private_key=secret, retry_for=PATIENCE_SECONDS, http=self.http)
        self.placements, self.cancellations, self.pushes = [], [], []
        # When each order was first sent, when it was acknowledged, and its market.
        self.timings = []
        self.reconnections = 0
        self._resting = []

    def act(self):
        if self._resting and self._random.random() < 0.25:
            order = self._resting.pop(self._random.randrange(len(self._resting)))
            self.cancellations.append(self.client.cancel(order))
            return
        market, outcome = self._random.choice(MARKETS), self._random.randrange(2)
        place = self._random.choice([self.client.buy, self.client.buy, self.client.sell])
        terms = {"quantity": str(self._random.randint(2, 20)), "price": f"0.{self._random.randint(44, 54)}"}
        sent = time.monotonic()
        # A sale of shares that the wallet lacks is rejected.
        with suppress(OrderRejected):
            placement = place(market, outcome, **terms)
            self.placements.append(placement)
            self.timings.append((sent, time.monotonic(), market))
            if placement.remaining_qty:
                self._resting.append(placement)

    def trade_until(self, stop, pause):
        deadline = time.monotonic() + LONGEST_RUN_SECONDS
        while not stop.wait(self._random.uniform(0, 2 * pause)) and time.monotonic() < deadline:
            self.act()

    def listen_until(self, stop):
        with self.client.stream(*CHANNELS, since=0) as stream:
            while not stop.is_set():
                with suppress(WaitTimedOut):
                    self.pushes.append(stream.receive(0.5))
                self.reconnections = stream.reconnections


class Crowd:
    """Trades from the start of its block until `stop_trading`, and listens until the block's end."""

    def __init__(self, url, key, *, seed, size=8, pause=0.4, verify=True):
        self.traders = [Trader(url, key, seed=f"{seed}/{number}", verify=verify) for number in range(size)]
        self.key = key
        self._pause = pause
        self._pool = ThreadPoolExecutor(2 * size)
        self._enough_trading, self._enough_listening = threading.Event(), threading.Event()

    def __enter__(self):
        public = self.traders[0].client
        wait_until(lambda: len(list(public.markets(status="OPEN"))) == len(MARKETS), what="the markets to open")
        list(self._pool.map(lambda trader: trader.client.faucet("1000000"), self.traders))
        submit = self._pool.submit
        self._listening = [submit(trader.listen_until, self._enough_listening) for trader in self.traders]
        self._trading = [submit(trader.trade_until, self._enough_trading, self._pause) for trader in self.traders]
        return self

    def __exit__(self, *exception):
        self._enough_trading.set()
        self._enough_listening.set()
        self._pool.shutdown()
        for trader in self.traders:
            trader.http.close()

    def stop_trading(self):
        self._enough_trading.set()
        for future in self._trading:
            future.result()

    def raise_any_failure(self):
        for future in self._trading + self._listening:
            if future.done():
                future.result()

    def acknowledged(self, *, sent_after=0.0):
        """The timings of the orders that were first sent after that moment."""
        return [timing for trader in self.traders for timing in trader.timings if timing[0] > sent_after]

    def wait_for_whole_way(self):
        """Wait until an order that is sent from now on has traded, and its stream has shown the trade settled."""
        marks = [(trader, len(trader.placements) + 1, len(trader.pushes)) for trader in self.traders]

        def has_gone_through():
            self.raise_any_failure()
            for trader, placements, pushes in marks:
                new = {trade.id for placement in trader.placements[placements:] for trade in placement.trades}
                if any(push.type == "trade_settled" and push.data["id"] in new for push in trader.pushes[pushes:]):
                    return True
            return False

        wait_until(has_gone_through, timeout=PATIENCE_SECONDS, what="a new order to trade, settle and be pushed")
