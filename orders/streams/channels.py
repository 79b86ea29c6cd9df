"""The channels, and what each shows of an event. Public ones name every field that they let out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

from apikeys.models import Scope
from markets.selectors import Token
from orders.core.states import OrderStatus
from orders.market_data import OutcomeView, book_hash
from orders.shapes import PublicTradeShape, seen_from
from orders.streams.books import Books
from orders.streams.candles import Candles, candle_changed_by
from orders.streams.log import Entry

_ORDER_KINDS = frozenset({"order_placed", "order_updated", "order_cancelled"})


class Ids(Enum):
    """What a channel's `ids` name."""

    NONE = auto()
    TOKENS = auto()
    CONDITIONS = auto()
    PLATFORM = auto()


class Update(NamedTuple):
    """An event, with the state that it left."""

    entry: Entry
    books: Books
    candles: Candles


Data: TypeAlias = Mapping[str, Any]
# From an event to a push's data, or to None if this subscriber is not concerned.
Projection: TypeAlias = Callable[[Update, Token | None], Data | None]


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    name: str
    kinds: frozenset[str]
    project: Projection
    ids: Ids = Ids.NONE
    scope: Scope | None = None
    # Without one, a push's type is its event's kind.
    push_type: str | None = None

    @property
    def is_private(self) -> bool:
        return self.ids is Ids.NONE


def _whole(update: Update, token: Token | None) -> Data:
    return update.entry.data


def _order(update: Update, token: Token | None) -> Data:
    order = update.entry.data["order"]
    return {**order, "orderId": order["id"]}


def _own_trade(update: Update, token: Token | None) -> Data:
    trade: Data = update.entry.data["trade"]
    return trade


def _fill(update: Update, token: Token | None) -> Data:
    data = update.entry.data
    return {**data["trade"], "tradeId": data["trade"]["id"], **data["fill"]}


def _order_in_amounts(update: Update, token: Token | None) -> Data:
    """An order as SX Bet reports one, with nothing that names its owner."""
    order = update.entry.data["order"]
    total, settled, pending = update.entry.data["amounts"]
    if order["status"] in (OrderStatus.OPEN, OrderStatus.PARTIAL):
        status = "ACTIVE"
    elif order["status"] == OrderStatus.FILLED and order["pendingQty"] == order["failedQty"] == "0":
        status = "FILLED"
    else:
        status = "INACTIVE"
    return {
        **{name: order[name] for name in ("orderHash", "marketId", "outcome", "side", "price")},
        "status": status,
        "totalBetSize": str(total),
        "fillAmount": str(settled),
        "pendingFillAmount": str(pending),
    }


def _book_delta(update: Update, token: Token | None) -> Data | None:
    assert token
    change, view = update.entry.data.get("level"), OutcomeView.of(*token)
    if change is None or change["book"] != view.book:
        return None
    return view.sides([update.books.level(view.book, change["rank"])])


def book_snapshot(books: Books, token: Token) -> Data:
    view = OutcomeView.of(*token)
    sides = view.sides(books.levels(view.book))
    named = {"marketId": token.market.symbol, "outcome": str(token.outcome), "tokenId": token.id}
    return {**named, **sides, "hash": book_hash(sides)}


def _public_trade(update: Update, token: Token | None) -> Data | None:
    assert token
    trade: PublicTradeShape = update.entry.data["public"]
    if token.market.is_binary or trade["outcome"] == str(token.outcome):
        return seen_from(trade, token.outcome, token.id)
    return None


def _candle(update: Update, token: Token | None) -> Data | None:
    assert token
    key = candle_changed_by(update.entry, *token)
    return None if key is None else update.candles[key]


def _kinds(names: str) -> frozenset[str]:
    return frozenset(names.split())


TOKEN_BOOK = Channel("token_book", _ORDER_KINDS, _book_delta, Ids.TOKENS, push_type="book_delta")
TOKEN_OHLC = Channel("token_ohlc", _kinds("trade_matched trade_failed"), _candle, Ids.TOKENS, push_type="ohlc_update")
_ALL = (
    Channel("user_orders", _ORDER_KINDS, _order, scope=Scope.ORDERS_READ),
    Channel("active_orders", _ORDER_KINDS, _order_in_amounts, scope=Scope.ORDERS_READ, push_type="order_update"),
    Channel("user_fills", _kinds("trade_settled"), _fill, scope=Scope.PORTFOLIO_READ, push_type="user_fill"),
    Channel(
        "user_trades",
        _kinds("trade_matched trade_pending trade_settled trade_failed"),
        _own_trade,
        scope=Scope.PORTFOLIO_READ,
    ),
    Channel("user_balances", _kinds("balance_changed position_changed"), _whole, scope=Scope.PORTFOLIO_READ),
    Channel("order_book", _ORDER_KINDS, _order_in_amounts, Ids.CONDITIONS, push_type="order_update"),
    TOKEN_BOOK,
    Channel("token_trade_matches", _kinds("trade_matched"), _public_trade, Ids.TOKENS),
    Channel("token_trade_settlements", _kinds("trade_settled trade_failed"), _public_trade, Ids.TOKENS),
    TOKEN_OHLC,
    Channel("condition_lifecycle", _kinds("market_status market_resolved"), _whole, Ids.CONDITIONS),
    Channel("system", _kinds("platform_status"), _whole, Ids.PLATFORM),
)
CHANNELS = {channel.name: channel for channel in _ALL}
