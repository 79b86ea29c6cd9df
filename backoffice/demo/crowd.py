"""Light trading, so that books and charts are alive: the example market maker, and one taker."""

import random
import time
from contextlib import suppress
from decimal import Decimal

from backoffice.demo.catalogue import RATE_DECISION, SAMPLES, Sample
from outcome_client import Client, ExchangeError
from outcome_client.examples.market_maker import MarketMaker
from outcome_client.models import Market

# Rounds, and the seconds between them: brisk while someone is likely to watch. Then the quotes just rest,
# so that a demo left running does not fill its disk.
PACE = ((150, 2.0), (600, 20.0))
CENT = Decimal("0.01")
# How far a price may wander from its sample's.
LEASH = 8 * CENT
CASH = Decimal(200_000)
# Shares of each outcome that the maker keeps to offer, where a bid cannot stand for an offer.
STOCK = Decimal(5_000)


class Crowd:
    def __init__(self, maker: Client, taker: Client) -> None:
        self._maker = MarketMaker(maker, size=Decimal(60), levels=4)
        self._taker = taker
        self._prices = {sample.symbol: sample.prices for sample in SAMPLES}

    def open_books(self) -> None:
        for client in (self._taker, self._maker.client):
            if client.balance().available < CASH / 2:
                client.faucet(CASH)
        for sample in SAMPLES:
            # Ops may have done anything to a market, and the others should still trade.
            with suppress(ExchangeError):
                if market := self._if_open(sample):
                    self._open_book(sample, market)

    def trade(self) -> None:
        for rounds, seconds in PACE:
            for _ in range(rounds):
                with suppress(ExchangeError):
                    self._play_round(random.choice(SAMPLES))
                time.sleep(seconds * random.uniform(0.5, 1.5))

    def _open_book(self, sample: Sample, market: Market) -> None:
        client = self._maker.client
        if len(sample.prices) > 2:
            held = {position.outcome: position.quantity for position in client.positions(market)}
            if min(held.get(outcome, 0) for outcome in range(len(sample.prices))) < STOCK / 2:
                client.wait_for_operation(client.split(market, STOCK))
        self._maker.quote(market, self._prices[sample.symbol])

    def _play_round(self, sample: Sample) -> None:
        """The taker buys an outcome, and the maker may think more of it afterwards."""
        if (market := self._if_open(sample)) is None:
            return
        prices = self._prices[sample.symbol]
        favoured, other = random.sample(range(len(prices)), 2)
        self._taker.buy(
            market, favoured, quantity=random.randint(5, 90), price=prices[favoured] + 3 * CENT, type="market"
        )
        moves = [(sample, favoured, other)]
        if sample in RATE_DECISION:
            # The event's Yes prices add up to 1, so what one gains another loses.
            moves.append((random.choice([s for s in RATE_DECISION if s is not sample]), other, favoured))
        if random.random() < 0.7 and all(self._has_room(*move) for move in moves):
            for moved, up, down in moves:
                self._prices[moved.symbol][up] += CENT
                self._prices[moved.symbol][down] -= CENT
        for moved, _, _ in moves:
            if market := self._if_open(moved):
                self._maker.quote(market, self._prices[moved.symbol])

    def _has_room(self, sample: Sample, up: int, down: int) -> bool:
        prices = self._prices[sample.symbol]
        return prices[up] < sample.prices[up] + LEASH and prices[down] > sample.prices[down] - LEASH

    def _if_open(self, sample: Sample) -> Market | None:
        market = self._taker.market(sample.symbol)
        # Someone else's market may have taken the sample's symbol.
        is_ours = market.outcome_labels == list(sample.cents)
        return market if is_ours and market.status == "OPEN" else None
