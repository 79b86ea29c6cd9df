"""Clients who read one snapshot and from then on only pushes. The feeds are those of `ws`, with no socket."""

import asyncio
import json

from markets.models import Market
from markets.selectors import Token
from markets.states import MarketStatus
from orders.streams.books import read_present
from orders.streams.channels import CHANNELS, TOKEN_BOOK
from orders.streams.feeds import Feed, Tap, Topic
from orders.streams.log import StreamId, read_after
from tests.streams.mirror import BooksCopy, WalletCopy


class LateBooksCopy(BooksCopy):
    """An expired order shows until it is swept, which is often late here. So this book may look crossed."""

    def apply(self, push):
        for side, levels in self.state[push["id"]].items():
            levels.update({level["price"]: level for level in push["data"][side]})
            for price in [price for price, level in levels.items() if level["quantity"] == "0"]:
                del levels[price]


class Follower:
    def __init__(self, copy, stream, topics):
        self.copy = copy
        self.feed = Feed(stream, *read_present([stream])[stream])
        for topic in topics:
            label = f'{{"id":"{topic.token.id}",'.encode() if topic.token else b"{"
            Tap(self, topic, self.feed, label, after=copy.seq).move_to(self.feed)

    def send(self, frame):
        self.copy.apply(json.loads(frame))

    def check(self):
        fresh, feed = self.copy.fresh(), self.feed
        entries = read_after({feed.stream: feed.position}, limit=10**6)[feed.stream]
        asyncio.run(feed.advance(entries, query=None))
        assert feed.position == fresh.seq, f"The events of {feed.stream.name} have a gap after {feed.position}."
        assert self.copy.state == fresh.state, f"The pushes of {feed.stream.name} do not add up to a fresh read."


class Followers:
    def __init__(self, holders):
        self._reader = holders[0]
        topics = [Topic(CHANNELS[name], None) for name in ("user_orders", "user_balances")]
        self._of_wallets = [Follower(WalletCopy(h), StreamId(True, h.wallet.pk), topics) for h in holders]
        self._of_markets = {}
        self._follow_open_markets()

    def check(self):
        for follower in (*self._of_wallets, *self._of_markets.values()):
            follower.check()
        self._follow_open_markets()

    def _follow_open_markets(self):
        trading = Market.objects.filter(status__in=(MarketStatus.OPEN, MarketStatus.PAUSED))
        self._of_markets = {market.pk: self._of_markets.get(market.pk) or self._follow(market) for market in trading}

    def _follow(self, market):
        topics = [Topic(TOKEN_BOOK, Token(market, outcome)) for outcome in range(len(market.token_ids))]
        return Follower(LateBooksCopy(self._reader, market), StreamId(False, market.pk), topics)
