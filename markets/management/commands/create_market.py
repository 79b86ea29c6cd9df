import time
from typing import Any

from django.core.management.base import CommandParser

from exchange import clock
from exchange.amounts import parse_amount
from exchange.commands import ExchangeCommand
from exchange.errors import Unavailable
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market
from markets.shapes import MarketShape, present_market
from markets.states import MarketStatus


class Command(ExchangeCommand):
    help = "List a market, and wait until it is open."

    def add_options(self, parser: CommandParser) -> None:
        parser.add_argument("symbol")
        parser.add_argument("--title", help="Default: the symbol.")
        parser.add_argument("--outcomes", default="Yes,No", help="Separated by commas. Default: %(default)s.")
        parser.add_argument("--tick", default="0.01", help="The step between prices. Default: %(default)s.")
        parser.add_argument("--min-size", default="1", help="In shares. Default: %(default)s.")
        parser.add_argument("--max-position", help="The most shares of one outcome for one wallet.")
        parser.add_argument("--fee-bps", type=int, default=0, help="The taker's fee rate.")
        parser.add_argument("--rebate-bps", type=int, default=0, help="The maker's share of the fee.")
        parser.add_argument("--delay", type=int, default=0, help="The betting delay, in seconds.")
        parser.add_argument(
            "--wait", type=int, default=120, help="Seconds to wait for the chain. Default: %(default)s."
        )

    def run(self, **options: Any) -> MarketShape:
        symbol, limit = options["symbol"].strip(), options["max_position"]
        draft = MarketDraft(
            symbol=symbol,
            title=(options["title"] or symbol).strip(),
            outcomes=tuple(label.strip() for label in options["outcomes"].split(",")),
            rules=MarketRules(
                fee_taker_bps=options["fee_bps"],
                maker_rebate_bps=options["rebate_bps"],
                tick_size=parse_amount(options["tick"], "--tick"),
                min_size=parse_amount(options["min_size"], "--min-size"),
                max_position=parse_amount(limit, "--max-position") if limit else None,
                delay_seconds=options["delay"],
                opens_at=clock.now(),
            ),
        )
        market = create_market(draft=draft)
        deadline = time.monotonic() + options["wait"]
        while market.status == MarketStatus.DRAFT:
            if time.monotonic() > deadline:
                raise Unavailable(
                    "exchange_unavailable",
                    f"Market {market} is created, and opens once it is on chain. See /health for what holds it up.",
                )
            time.sleep(0.1)
            market.refresh_from_db()
        return present_market(market)
