"""Our markets, orders and trades in the protocol's words."""

import hashlib
from typing import Any

import orjson

from exchange import clock
from exchange.amounts import UNIT, Micros, format_amount
from exchange.errors import DomainError
from markets.models import Market
from markets.selectors import Token
from markets.states import DECIDED, MarketStatus
from orders.clob.submissions import Lifetime
from orders.core.states import CancelReason, OrderStatus, TradeStatus
from orders.core.terms import TimeInForce
from orders.market_data import OutcomeView, read_book
from orders.models import Order, Party, Trade
from orders.placing import Placement
from orders.positions import current_price

Shape = dict[str, Any]

# Clients can round only to these ticks.
_CLIENT_TICKS = (100, 1_000, 10_000, 100_000)
_LIFETIMES: dict[str, Lifetime] = {TimeInForce.FOK: Lifetime.FOK, TimeInForce.IOC: Lifetime.FAK}
_TRADE_STATES: dict[str, str] = {
    TradeStatus.MATCHED: "MATCHED",
    TradeStatus.PENDING: "MINED",
    TradeStatus.SETTLED: "CONFIRMED",
    TradeStatus.FAILED: "FAILED",
}
# Bots tell refusals apart by these words.
_KNOWN_WORDS = {
    "insufficient_balance": "not enough balance / allowance",
    "insufficient_position": "not enough balance / allowance",
    "post_only_would_cross": "invalid post-only order: order crosses book",
    "bad_signature": "invalid signature",
    "duplicate_order": "Duplicated",
    "expired": "invalid expiration",
    "rate_limited": "Too Many Requests",
}


def error_text(code: str, message: str) -> str:
    return f"{_KNOWN_WORDS[code]}: {message}" if code in _KNOWN_WORDS else message


def client_tick(market: Market) -> Micros:
    """The finest tick that clients know and whose prices are all on the market's own."""
    return next((tick for tick in _CLIENT_TICKS if tick % market.tick_size == 0), market.tick_size)


def present_market(market: Market) -> Shape:
    payouts = market.payout_numerators
    return {
        "condition_id": market.condition.hash,
        "question_id": market.condition.question_id,
        "question": market.title,
        "market_slug": market.symbol,
        "active": market.status != MarketStatus.DRAFT,
        "closed": market.status == MarketStatus.CLOSED or market.status in DECIDED,
        "archived": False,
        "enable_order_book": True,
        "accepting_orders": market.status == MarketStatus.OPEN,
        "minimum_order_size": market.min_size / UNIT,
        "minimum_tick_size": client_tick(market) / UNIT,
        "end_date_iso": clock.iso(market.closes_at),
        "seconds_delay": market.delay_seconds,
        "maker_base_fee": 0,
        "taker_base_fee": market.fee_taker_bps,
        "neg_risk": market.neg_risk,
        "neg_risk_market_id": market.condition.hash if market.neg_risk else "",
        "is_50_50_outcome": market.status == MarketStatus.CANCELLED,
        "tokens": [
            {
                "token_id": token_id,
                "outcome": market.outcome_labels[outcome],
                "price": (current_price(market, outcome) or 0) / UNIT,
                "winner": bool(payouts and payouts[outcome] == sum(payouts)),
            }
            for outcome, token_id in enumerate(market.token_ids)
        ],
    }


def present_book(token: Token) -> Shape:
    """Each side lists its best price last. The hash covers the members in this order, as clients check it."""
    market, view = token.market, OutcomeView.of(*token)
    sides = view.sides(read_book(market, view.book)[1])
    last_price = market.last_prices[token.outcome]
    book = {
        "market": market.condition.hash,
        "asset_id": token.id,
        "timestamp": str(clock.milliseconds(clock.now())),
        "hash": "",
        "bids": [{"price": level["price"], "size": level["quantity"]} for level in reversed(sides["bids"])],
        "asks": [{"price": level["price"], "size": level["quantity"]} for level in reversed(sides["asks"])],
        "min_order_size": format_amount(market.min_size),
        "tick_size": format_amount(client_tick(market)),
        "neg_risk": market.neg_risk,
        "last_trade_price": "" if last_price is None else format_amount(last_price),
    }
    return book | {"hash": hashlib.sha1(orjson.dumps(book), usedforsecurity=False).hexdigest()}


def present_placement(result: Placement | DomainError) -> Shape:
    if isinstance(result, DomainError):
        return _refusal(error_text(result.code, result.message))
    order, trades = result.order, result.trades
    assert order is not None, "only an order with a clientOrderId is replayed"
    if result.rejected:
        return _refusal(error_text(result.answer["code"], result.answer["message"]))
    if order.cancel_reason == CancelReason.FOK:
        return _refusal("order couldn't be fully filled: a FOK order trades whole or not at all.")
    if order.is_delayed:
        status = "delayed"
    elif order.is_live:
        status = "live"
    else:
        status = "matched" if trades else "unmatched"
    gave, got = sum(t.taker.gives[1] for t in trades), sum(t.taker.gets[1] for t in trades)
    return {
        "success": True,
        "errorMsg": "",
        "orderID": order.hash,
        "status": status,
        "makingAmount": format_amount(gave) if trades else "",
        "takingAmount": format_amount(got) if trades else "",
        "tradeIDs": [str(trade.id) for trade in trades],
        "transactionsHashes": [],
    }


def _refusal(text: str) -> Shape:
    return {"success": False, "errorMsg": text, "orderID": "", "status": "", "makingAmount": "", "takingAmount": ""}


def present_order(order: Order, *, owner: str) -> Shape:
    """`owner` is the API key that is asking."""
    ended = "MATCHED" if order.status == OrderStatus.FILLED else "CANCELED"
    trades = [*order.trades_as_taker.all(), *order.trades_as_maker.all()]
    return {
        "id": order.hash,
        "status": "LIVE" if order.is_live else ended,
        "owner": owner,
        "maker_address": order.wallet.address,
        "market": order.market.condition.hash,
        **_outcome_and_side(order),
        "price": format_amount(order.price),
        "original_size": format_amount(order.quantity),
        "size_matched": format_amount(order.filled_qty),
        "expiration": str(order.expiry),
        "order_type": _LIFETIMES.get(order.time_in_force, Lifetime.GTD if order.expiry else Lifetime.GTC),
        "associate_trades": sorted(str(trade.id) for trade in trades),
        "created_at": int(order.created_at.timestamp()),
    }


def present_trade(trade: Trade, *, wallet_id: int, owner: str) -> Shape:
    """The protocol tells a trade from its taker's side, whoever asks. The other wallet is not named."""

    def terms(party: Party, fee_rate_bps: int) -> Shape:
        own = party.order.wallet_id == wallet_id
        return {
            "owner": owner if own else "",
            "maker_address": party.order.wallet.address if own else "",
            **_outcome_and_side(party.order),
            "price": format_amount(party.price),
            "fee_rate_bps": str(fee_rate_bps),
        }

    size = format_amount(trade.quantity)
    return {
        "id": str(trade.id),
        "taker_order_id": trade.taker_order.hash,
        "market": trade.taker_order.market.condition.hash,
        **terms(trade.taker, trade.taker_order.fee_rate_bps),
        "size": size,
        "status": _TRADE_STATES[trade.status],
        "match_time": str(int(trade.created_at.timestamp())),
        "last_update": str(int((trade.finished_at or trade.submitted_at or trade.created_at).timestamp())),
        "bucket_index": 0,
        "transaction_hash": trade.tx_hash or "",
        "trader_side": trade.party_of(wallet_id).role.upper(),
        "maker_orders": [{"order_id": trade.maker_order.hash, "matched_amount": size, **terms(trade.maker, 0)}],
    }


def _outcome_and_side(order: Order) -> Shape:
    return {"asset_id": order.token, "outcome": order.market.outcome_labels[order.outcome], "side": order.side.upper()}
