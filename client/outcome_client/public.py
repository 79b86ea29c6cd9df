"""What anyone may read."""

from datetime import datetime

from outcome_client.models import Candle, Contracts, Event, Market, OrderBook, PlatformStatus, PublicTrade
from outcome_client.transport import Listing, Transport, segment

_MAX_KNOWN_MARKETS = 10_000


class PublicRoutes:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._contracts: Contracts | None = None
        self._known_markets: dict[str, Market] = {}

    def status(self) -> PlatformStatus:
        return PlatformStatus.model_validate(self._transport.get("/api/platform/status"))

    def is_healthy(self) -> bool:
        """Whether every part of the exchange works right now. This asks once, with no retry."""
        return self._transport.probe("/health")

    def contracts(self) -> Contracts:
        """The signing domain and the contracts' addresses. They never change, so they are read once."""
        if self._contracts is None:
            self._contracts = Contracts.model_validate(self._transport.get("/api/platform/contracts"))
        return self._contracts

    def markets(self, *, status: str | None = None, event: str | None = None) -> Listing[Market]:
        return Listing(self._transport, "/api/markets", "markets", Market, status=status, eventId=event)

    def market(self, symbol: str) -> Market:
        market = Market.model_validate(self._transport.get(f"/api/markets/{segment(symbol)}"))
        if len(self._known_markets) >= _MAX_KNOWN_MARKETS:
            self._known_markets.clear()
        self._known_markets[symbol] = market
        return market

    def events(self) -> Listing[Event]:
        return Listing(self._transport, "/api/events", "events", Event)

    def order_book(self, market: Market | str, outcome: int | str = 0, *, depth: int | None = None) -> OrderBook:
        path = f"{_path_of(market)}/orderbook"
        return OrderBook.model_validate(self._transport.get(path, outcome=self._outcome(market, outcome), depth=depth))

    def market_trades(self, market: Market | str, outcome: int | str | None = None) -> Listing[PublicTrade]:
        path = f"{_path_of(market)}/trades"
        return Listing(self._transport, path, "trades", PublicTrade, outcome=self._outcome(market, outcome))

    def candles(
        self,
        market: Market | str,
        outcome: int | str = 0,
        *,
        interval: str = "1m",
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Candle]:
        """Oldest first, over at most `limit` periods up to `end`. A period with no trade has no candle."""
        query = {"interval": interval, "from": start, "to": end, "limit": limit}
        data = self._transport.get(f"{_path_of(market)}/ohlc", outcome=self._outcome(market, outcome), **query)
        return [Candle.model_validate(row) for row in data["candles"]]

    def _known(self, market: Market | str) -> Market:
        """The market as it was last read: good for what does not change, such as its tokens."""
        if isinstance(market, Market):
            return market
        return self._known_markets.get(market) or self.market(market)

    def _outcome(self, market: Market | str | None, outcome: int | str | None) -> int | str | None:
        return outcome if market is None or outcome is None else self._known(market).outcome_index(outcome)


def symbol_of(market: Market | str | None) -> str | None:
    if isinstance(market, str) and not market.strip():
        # The exchange would read it as no filter at all.
        raise ValueError("A market's symbol cannot be blank.")
    return market.symbol if isinstance(market, Market) else market


def _path_of(market: Market | str) -> str:
    return f"/api/markets/{segment(market.symbol if isinstance(market, Market) else market)}"
