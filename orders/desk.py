"""One transaction's work on orders and trades, under the locks of their markets and wallets."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from uuid import UUID

from exchange.amounts import UNIT, Micros
from exchange.rows import attach
from exchange.statements import Query
from ledger.accounts import Cause, CauseKind
from ledger.journal import Journal
from markets.models import Market
from orders.announcing import TradeNews, announce_order, shares_in_book
from orders.core.states import (
    ORDER_TRANSITIONS,
    TRADE_TRANSITIONS,
    CancelReason,
    Ending,
    OrderStatus,
    TradeStatus,
    advance,
)
from orders.models import Order, Trade

_ORDER_COLUMNS = (
    *("status", "cancel_reason", "arrival", "missed_heartbeat", "updated_at", "ended_at"),
    *("hold", "settled_qty", "pending_qty", "failed_qty", "settled_cash", "pending_cash"),
)
_TRADE_COLUMNS = ("status", "tx_hash", "block_number", "failure_reason", "submitted_at", "finished_at")


class _Before(NamedTuple):
    order: Order
    live: bool
    in_book: Micros


class Desk:
    """Built once the markets are locked; it locks the wallets. Nothing is stored until `write`."""

    def __init__(
        self, markets: Mapping[int, Market], wallet_ids: Iterable[int], *, then: Iterable[Query[Any]] = ()
    ) -> None:
        self.markets = markets
        tokens = [token for market in markets.values() for token in market.token_ids]
        self.journal = Journal(wallet_ids, tokens, then=then)
        self.changes = self.journal.changes
        self.now = self.changes.now
        self._orders: dict[UUID, Order] = {}
        self._before: dict[UUID, _Before] = {}
        self._trade_news: list[TradeNews] = []

    @property
    def orders(self) -> Iterable[Order]:
        """Every order that the desk has in memory, which may be ahead of the database."""
        return self._orders.values()

    def attach(self, order: Order) -> None:
        """Give an order the locked copies of its market and wallet."""
        attach(order, market=self.markets[order.market_id], wallet=self.journal.wallets[order.wallet_id])

    def adopt(self, order: Order) -> Order:
        """The desk's one copy of an order that is new, or was read under its market's lock."""
        if order.id not in self._orders:
            self.attach(order)
            self._orders[order.id] = order
        return self._orders[order.id]

    def touch(self, order: Order) -> None:
        """Call before changing an order, so that it is stored and announced."""
        if order.id not in self._before:
            self._before[order.id] = _Before(order, order.is_live, shares_in_book(order))
            order.updated_at = self.now
            self.changes.update(order, *_ORDER_COLUMNS)

    def accept(self, order: Order) -> None:
        """Take on a new order, and lock what it may spend."""
        self.touch(order)
        order.hold = order.maker_amount
        self.journal.hold(Cause(CauseKind.HOLD, str(order.id)), order.wallet_id, order.held_asset, order.hold)
        self._count_live(order, +1)

    def reject(self, order: Order, code: str) -> None:
        """Keep a new order only as history."""
        order.status = advance(ORDER_TRANSITIONS, order.status, OrderStatus.REJECTED)
        order.reject_code = code
        order.ended_at = self.now
        self.changes.insert(order)

    def set_status(self, order: Order, status: OrderStatus) -> None:
        self.touch(order)
        order.status = advance(ORDER_TRANSITIONS, order.status, status)

    def rest(self, order: Order) -> None:
        """Put an order at the back of its price level."""
        self.set_status(order, OrderStatus.OPEN if order.remaining_qty == order.quantity else OrderStatus.PARTIAL)
        order.market.arrivals += 1
        order.arrival = order.market.arrivals
        self.changes.update(order.market, "arrivals")

    def end(self, order: Order, ending: Ending) -> None:
        """Take an order off the book and return what it still holds. Its fills in flight go on."""
        if isinstance(ending, CancelReason):
            self.set_status(order, OrderStatus.CANCELLED)
            order.cancel_reason = ending
        else:
            self.set_status(order, ending)
        order.ended_at = self.now
        self.journal.release(Cause(CauseKind.RELEASE, str(order.id)), order.wallet_id, order.held_asset, order.hold)
        order.hold = 0
        self._count_live(order, -1)

    def open_trade(self, trade: Trade) -> None:
        self.changes.insert(trade)
        self._trade_news.append(TradeNews(trade))

    def set_trade_status(self, trade: Trade, status: TradeStatus) -> None:
        """Call after the trade's other columns are set: its event is captured here."""
        trade.status = advance(TRADE_TRANSITIONS, trade.status, status)
        self.changes.update(trade, *_TRADE_COLUMNS)
        self._trade_news.append(TradeNews(trade))

    def set_last_price(self, market: Market, book: int, price: Micros | None) -> None:
        market.last_prices[book] = price
        if market.is_binary:
            market.last_prices[1] = None if price is None else UNIT - price
        self.changes.update(market, "last_prices")

    def write(self) -> None:
        # Orders that join the book come last, so a reader never sees it crossed.
        for order, live, in_book in sorted(self._before.values(), key=lambda b: shares_in_book(b.order) > b.in_book):
            announce_order(self.changes, order, was_live=live, was_in_book=in_book)
        for news in self._trade_news:
            news.announce(self.changes)
        self.journal.write()

    def _count_live(self, order: Order, change: int) -> None:
        order.wallet.live_orders += change
        self.changes.update(order.wallet, "live_orders")
