"""Whether an order may be placed.

`check_` functions raise, and nothing is stored. `find_refusal` returns why a sound order is REJECTED.
"""

from datetime import datetime, timedelta

from django.db.models import Sum

from exchange.amounts import Micros, format_amount
from exchange.errors import Conflict, DomainError, InvalidInput
from ledger.models import Wallet
from ledger.wallets import check_may_commit_funds
from markets.models import Market
from markets.selectors import check_outcome
from markets.states import MarketStatus, TradingMode
from orders.book import expiry_cutoff, has_expired
from orders.core.matching import Match
from orders.core.terms import Side, SignedOrder, Terms
from orders.desk import Desk
from orders.models import LIVE, REMAINING, Order
from orders.signing import verify_order

MAX_LIVE_ORDERS = 10_000


def check_terms(market: Market, terms: Terms) -> None:
    """What can be told without a lock, or a signature."""
    check_outcome(market, terms.outcome)
    if terms.price % market.tick_size:
        raise InvalidInput(
            "invalid_amounts",
            f"price must be a multiple of this market's tick, {format_amount(market.tick_size)}; "
            f"{format_amount(terms.price)} is not.",
            {"field": "price"},
        )
    if terms.side == Side.BUY and terms.quantity < market.min_size:
        raise _too_small(market)


def check_rules_still_hold(wallet: Wallet, market: Market, order: SignedOrder) -> None:
    """The order was checked before its market was locked, maybe under a tick, a size or a fee that has changed."""
    check_terms(market, order.terms)
    if order.fee_rate_bps != market.fee_taker_bps:
        # The signature covers the old fee, so this refuses it.
        verify_order(
            wallet=wallet,
            market=market,
            terms=order.terms,
            salt=order.salt,
            maker=wallet.vault,
            signature=order.signature,
        )


def check_admissible(desk: Desk, order: Order) -> None:
    market = order.market
    check_may_commit_funds(order.wallet)
    if market.status != MarketStatus.OPEN or market.is_past_closing(desk.now):
        status = MarketStatus.CLOSED if market.status == MarketStatus.OPEN else market.status
        raise Conflict("market_not_open", f"Market {market} is {status}. Only an OPEN market takes orders.")
    if market.trading_mode == TradingMode.CANCEL_ONLY:
        raise Conflict("trading_restricted", "The exchange takes only cancels for now. Try again later.")
    if market.trading_mode == TradingMode.POST_ONLY and not order.post_only:
        raise Conflict("trading_restricted", "The exchange takes only post-only orders for now. Set postOnly.")
    if has_expired(order.expiry, desk.now):
        raise _expired("has passed", desk.now)
    if order.quantity < market.min_size and not _sells_everything(desk, order):
        raise _too_small(market)


def check_outlasts_delay(order: Order, now: datetime) -> datetime:
    """When the order's betting delay ends."""
    release_at = now + timedelta(seconds=order.market.delay_seconds)
    if has_expired(order.expiry, release_at):
        raise _expired(f"falls inside this market's delay of {order.market.delay_seconds} s", release_at)
    return release_at


def find_refusal(desk: Desk, order: Order, planned: Match[Order]) -> DomainError | None:
    if order.wallet.live_orders >= MAX_LIVE_ORDERS:
        return Conflict("too_many_orders", f"A wallet may have {MAX_LIVE_ORDERS:,} live orders. Cancel some first.")
    if shortfall := desk.journal.shortfall(order.wallet_id, order.held_asset, order.maker_amount):
        return shortfall
    limit = order.market.max_position
    if limit is not None and order.side == Side.BUY and (room := limit - _exposure(desk, order)) < order.quantity:
        return Conflict(
            "position_limit_breached",
            f"A wallet may hold, await and bid for {format_amount(limit)} shares of this outcome. "
            f"There is room for {format_amount(max(room, 0))} more.",
        )
    if order.post_only and planned.takes:
        return Conflict("post_only_would_cross", "This post-only order would trade at once. Move its price.")
    return None


def _exposure(desk: Desk, order: Order) -> Micros:
    """The shares of the order's outcome that its wallet holds, has in flight or already bids for."""
    key = (order.wallet_id, order.market_id, order.outcome, order.side)
    in_memory = [o for o in desk.orders if (o.wallet_id, o.market_id, o.outcome, o.side) == key]
    stored: Micros = (
        Order.objects.filter(LIVE, wallet=order.wallet, market=order.market, outcome=order.outcome, side=Side.BUY)
        .exclude(pk__in=[o.id for o in in_memory])
        .aggregate(bid=Sum(REMAINING, default=0))["bid"]
    )
    balance = desk.journal.balance(order.wallet_id, order.token)
    return balance.total + balance.unsettled + stored + sum(o.remaining_qty for o in in_memory if o.is_live)


def _sells_everything(desk: Desk, order: Order) -> bool:
    return order.side == Side.SELL and order.quantity == desk.journal.balance(order.wallet_id, order.token).available


def _too_small(market: Market) -> InvalidInput:
    return InvalidInput(
        "invalid_amounts",
        f"quantity must be at least {format_amount(market.min_size)} in this market, "
        "unless it sells all that you have available.",
        {"field": "quantity"},
    )


def _expired(why: str, moment: datetime) -> InvalidInput:
    return InvalidInput(
        "expired",
        f"The order's expiry {why}. Give Unix seconds after {expiry_cutoff(moment)}, or 0 for never.",
        {"field": "expiry"},
    )
