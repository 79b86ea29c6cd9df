import time
from typing import Any

from django.core.management.base import CommandParser

from exchange.amounts import format_amount
from exchange.commands import ExchangeCommand
from exchange.errors import Unavailable
from markets.models import Market
from markets.selectors import market_named
from markets.shapes import present_market
from orders.market_control import resolve_market
from settlement.resolution.progress import Progress, Stage, resolution_progress


class Command(ExchangeCommand):
    help = "Decide a market and cancel its orders. The worker then pays every holder. This cannot be undone."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("symbol")
        result = parser.add_mutually_exclusive_group(required=True)
        result.add_argument(
            "--outcome",
            type=int,
            metavar="N",
            help="The winner, counted from 0. In a neg-risk event, name the market that won and give 0.",
        )
        result.add_argument("--void", action="store_true", help="Every outcome pays the same.")
        parser.add_argument(
            "--wait", type=int, default=0, metavar="SECONDS", help="Wait up to this long for all to be paid."
        )

    def run(self, **options: Any) -> dict[str, Any]:
        resolve_market(market=market_named(options["symbol"]), outcome=options["outcome"])
        market = market_named(options["symbol"])
        progress = _follow(market, options["wait"])
        payout = {
            "stage": progress.stage,
            "positionsLeft": progress.positions_left,
            "positionsPaid": progress.positions_paid,
            "cashPaid": format_amount(progress.cash_paid),
        }
        return {**present_market(market), "payout": payout}


def _follow(market: Market, seconds: int) -> Progress:
    deadline = time.monotonic() + seconds
    while True:
        progress = resolution_progress(market=market)
        assert progress
        if seconds <= 0 or progress.stage == Stage.PAID:
            return progress
        if time.monotonic() > deadline:
            raise Unavailable(
                "exchange_unavailable",
                f"Market {market} is decided, but its payout is still {progress.stage}. "
                "It goes on by itself; see /health for what holds it up.",
            )
        time.sleep(0.2)
