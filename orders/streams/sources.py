"""From the ids in a subscription to the streams behind them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from django.db.models import Q

from exchange.errors import quoted
from markets.models import PLATFORM_ID, Market
from markets.selectors import Token, public_markets
from orders.streams.channels import Ids
from orders.streams.commands import PLATFORM_STATUS, Wish, invalid
from orders.streams.log import StreamId


class Source(NamedTuple):
    stream: StreamId
    id: str | None = None
    token: Token | None = None
    # Set where the id covers several markets, each with a `seq` of its own.
    symbol: str | None = None

    @property
    def since_key(self) -> str | None:
        return self.symbol or self.id

    @property
    def names(self) -> dict[str, str]:
        """What frames say to tell it from the subscription's other sources."""
        return {name: value for name, value in (("id", self.id), ("marketId", self.symbol)) if value}


class Directory:
    """The public markets that some wishes name."""

    def __init__(self, markets: Sequence[Market] = ()) -> None:
        self._tokens: dict[str, Token] = {}
        self._conditions: dict[str, list[Market]] = defaultdict(list)
        for market in markets:
            self._conditions[market.condition.hash].append(market)
            self._tokens.update({token: Token(market, n) for n, token in enumerate(market.token_ids)})

    @classmethod
    def read(cls, wishes: Collection[Wish]) -> "Directory":
        tokens, conditions = (
            [name for wish in wishes if wish.channel.ids is kind for name in wish.ids]
            for kind in (Ids.TOKENS, Ids.CONDITIONS)
        )
        wanted = (Q(token_ids__overlap=tokens) if tokens else Q(pk__in=[]), Q(condition__hash__in=conditions))
        markets = {market.pk: market for match in wanted for market in public_markets().filter(match)}
        return cls([markets[pk] for pk in sorted(markets)])

    def sources(self, wish: Wish) -> Iterator[Source]:
        for name in wish.ids:
            if wish.channel.ids is Ids.TOKENS:
                yield self._token(name)
            elif wish.channel.ids is Ids.CONDITIONS:
                yield from self._condition(name)
            elif name == PLATFORM_STATUS:
                yield Source(StreamId(False, PLATFORM_ID), name)
            else:
                raise invalid(f"The only id of {wish.channel.name} is {PLATFORM_STATUS}, not {quoted(name)}.")

    def _token(self, name: str) -> Source:
        if name not in self._tokens:
            raise invalid(f"No market has the token id {quoted(name)}. GET /api/markets lists them.")
        return Source(StreamId(False, self._tokens[name].market.pk), name, self._tokens[name])

    def _condition(self, name: str) -> Iterator[Source]:
        if name not in self._conditions:
            raise invalid(f"No market has the condition id {quoted(name)}. GET /api/markets lists them.")
        for market in self._conditions[name]:
            yield Source(StreamId(False, market.pk), name, symbol=market.symbol if market.neg_risk else None)


def starts_of(wish: Wish, sources: Sequence[Source]) -> list[int | None]:
    """The `since` of each source, or None for one that starts from now."""
    if wish.since is None:
        return [None] * len(sources)
    if isinstance(wish.since, int):
        if len(sources) > 1:
            raise invalid(f'Each market has its own seq, so give since as {{"{sources[0].since_key}": N, …}}.')
        return [wish.since]
    if wish.channel.is_private:
        raise invalid(f"On {wish.channel.name}, since is one number.")
    keys = [str(source.since_key).lower() for source in sources]
    for key in wish.since.keys() - keys:
        raise invalid(
            f"since names {quoted(key)}, but its keys are the subscription's ids, "
            "and for a neg-risk condition the symbols of its markets."
        )
    return [wish.since.get(key) for key in keys]
