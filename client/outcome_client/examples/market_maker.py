"""A small market maker: it keeps a ladder of post-only orders around the prices that you believe.

    export OUTCOME_URL=... OUTCOME_API_KEY=... OUTCOME_PRIVATE_KEY=...
    python -m outcome_client.examples.market_maker LONDON-RAIN 0.45 0.55

It shows the mechanics, and is no strategy. It cancels the wallet's other orders in that market.
"""

import argparse
import logging
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

from outcome_client import Client, ExchangeError, NoAnswer, OrderRejected, RateLimited, Unreachable
from outcome_client.amounts import format_micros, to_micros
from outcome_client.models import Market, Side

logger = logging.getLogger(__name__)

ORDERS_PER_BATCH = 10
ROUND_SECONDS = 2
HEARTBEAT_SECONDS = 15


class Quote(NamedTuple):
    outcome: int
    side: Side
    price: Decimal


@dataclass(frozen=True)
class MarketMaker:
    """It remembers nothing: each round compares what should rest with what does, so a restart is harmless."""

    client: Client
    # Shares at the best level; the second has twice that, and so on.
    size: Decimal = Decimal(50)
    levels: int = 3
    step: Decimal = Decimal("0.01")
    # It stops bidding for an outcome of which it holds this much more than of another.
    max_imbalance: Decimal = Decimal(2000)

    def quote(self, market: Market, fair_prices: Sequence[Decimal]) -> None:
        """One round, given a fair price for each outcome."""
        held = [Decimal(0)] * len(fair_prices)
        for position in self.client.positions(market):
            held[position.outcome] = position.quantity
        missing = dict(self._ladder(market, fair_prices, held))

        stale = []
        for order in self.client.open_orders(market):
            # An order that is still wanted keeps its place in the queue.
            if missing.pop(Quote(order.outcome, order.side, order.price), None) is None:
                stale.append(order)
        self.client.cancel_batch(stale)

        orders = [
            self.client.sign_order(market, q.side, q.outcome, quantity=size, price=q.price, post_only=True)
            for q, size in missing.items()
        ]
        for start in range(0, len(orders), ORDERS_PER_BATCH):
            for result in self.client.place_batch(orders[start : start + ORDERS_PER_BATCH]):
                if isinstance(result, OrderRejected):
                    logger.info("%s: a quote was rejected: %s", market.symbol, result)
        if stale or orders:
            logger.info("%s: cancelled %d, sent %d", market.symbol, len(stale), len(orders))

    def _ladder(
        self, market: Market, fair_prices: Sequence[Decimal], held: Sequence[Decimal]
    ) -> Iterator[tuple[Quote, Decimal]]:
        tick = market.tick_size
        for outcome, fair in enumerate(fair_prices):
            # With two outcomes, a bid for one is an offer of the other. With more, an offer needs shares.
            for_sale = held[outcome] if len(fair_prices) > 2 else Decimal(0)
            for level in range(1, self.levels + 1):
                size, distance = level * max(self.size, market.min_size), level * max(self.step, tick)
                bid = ((fair - distance) / tick).to_integral_value(ROUND_FLOOR) * tick
                ask = ((fair + distance) / tick).to_integral_value(ROUND_CEILING) * tick
                if bid > 0 and held[outcome] - min(held) < self.max_imbalance:
                    yield Quote(outcome, "buy", bid), size
                if ask < 1 and for_sale >= size:
                    for_sale -= size
                    yield Quote(outcome, "sell", ask), size


def run(maker: MarketMaker, symbol: str, fair_prices: Sequence[Decimal]) -> None:
    """Quote until interrupted. Should this process die instead, the heartbeat takes its orders off."""
    client = maker.client
    labels = client.market(symbol).outcome_labels
    if len(fair_prices) != len(labels) or sum(fair_prices) != 1:
        raise ValueError(f"Give a price for each of {', '.join(labels)}. They must add up to 1.")
    with suppress(KeyboardInterrupt):
        while True:
            try:
                client.heartbeat(HEARTBEAT_SECONDS)
                if (market := client.market(symbol)).status == "OPEN":
                    maker.quote(market, fair_prices)
            except (NoAnswer, RateLimited, Unreachable) as error:
                logger.warning("Skipped a round: %s", error)
            time.sleep(ROUND_SECONDS)
    logger.info("Stopping: cancelled %d", len(client.cancel_all(symbol).cancelled))
    client.heartbeat(0)


def amount(text: str) -> Decimal:
    return Decimal(format_micros(to_micros(text, "amount")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("symbol")
    parser.add_argument("prices", nargs="+", type=amount, help="a fair price for each outcome")
    parser.add_argument("--size", type=amount, default=MarketMaker.size, help="shares at the best level")
    parser.add_argument("--step", type=amount, default=MarketMaker.step, help="the distance between levels")
    parser.add_argument("--levels", type=int, choices=range(1, 11), default=MarketMaker.levels, metavar="1-10")
    given = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logger.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Client.from_env() as client:
            run(MarketMaker(client, given.size, given.levels, given.step), given.symbol, given.prices)
    except (ExchangeError, ValueError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
