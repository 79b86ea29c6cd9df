import json
import re
from pathlib import Path

from markets.lifecycle import set_trading_mode
from markets.states import TradingMode
from orders.market_control import resolve_market
from orders.streams.channels import CHANNELS, Ids
from tests.support.sockets import on_condition
from tests.support.trading import NO, YES

MANUAL = Path(__file__).parents[2] / "docs" / "streams.md"


def outline(frame):
    return frame["channel"], frame["type"], frozenset(frame), frozenset(frame["data"])


def test_the_manual_shows_every_channel_with_the_fields_that_it_really_has(sockets, chain):
    market = chain.list_market(fee_taker_bps=200)
    alice, bob = chain.traders(market, "alice", "bob")
    alice.buy(YES, "25", at="0.4")
    entry = {
        Ids.TOKENS: lambda name: {"channel": name, "ids": market.token_ids[:1]},
        Ids.CONDITIONS: lambda name: on_condition(name, market),
        Ids.PLATFORM: str,
    }
    own = sockets.user(alice, *(name for name, channel in CHANNELS.items() if channel.is_private))
    public = sockets.market(*(entry[c.ids](name) for name, c in CHANNELS.items() if not c.is_private))
    alice.buy(YES, "10", at="0.42", clientOrderId="quote-1")
    bob.buy(NO, "4", at="0.58")
    chain.settle()
    resolve_market(market=market, outcome=YES)
    set_trading_mode(mode=TradingMode.CANCEL_ONLY)

    real = own.catch_up() + public.catch_up()
    blocks = re.findall(r"```json\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    shown = [frame for frame in map(json.loads, blocks) if "sid" in frame]
    assert {frame["channel"] for frame in shown} == set(CHANNELS)
    assert set(map(outline, shown)) <= set(map(outline, real))
