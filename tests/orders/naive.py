"""A second exchange, written from the trading rules alone, for the real one to be compared with.

It is slow on purpose. It stores only orders and trades, and works out every book, hold and balance
from them afresh. It imports nothing of the product. Amounts are millionths.
"""

import bisect
import copy
from dataclasses import dataclass, field

U = 1_000_000
CASH = "cash"
FEES = "fees"
RESTING = ("OPEN", "PARTIAL")
LIVE = ("PENDING", *RESTING)


@dataclass(frozen=True)
class Market:
    name: str
    outcomes: int = 2
    min_size: int = U
    fee_bps: int = 0
    max_position: int | None = None
    delay: int = 0


@dataclass
class Order:
    name: str
    wallet: str
    market: Market
    side: str
    outcome: int
    price: int
    quantity: int
    tif: str = "gtc"
    post_only: bool = False
    self_trade: str = "cancel_resting"
    expiry: int = 0
    status: str = "PENDING"
    reason: str | None = None
    due: int = 0
    fills: list = field(default_factory=list)

    @property
    def token(self):
        return self.market.name, self.outcome

    @property
    def remaining(self):
        return self.quantity - sum(fill.shares for fill in self.fills)

    @property
    def signed_cash(self):
        return -(-self.price * self.quantity // U)

    @property
    def cash_left(self):
        return self.signed_cash - sum(fill.cash for fill in self.fills)

    @property
    def is_as_good_as_filled(self):
        return bool(self.fills) and self.remaining * 100_000 <= self.quantity

    def quantity_in(self, state):
        return sum(fill.shares for fill in self.fills if fill.state == state)


@dataclass
class Fill:
    """One order's side of a trade."""

    shares: int
    cash: int
    fee: int = 0
    fee_shares: int = 0
    state: str = "pending"


@dataclass
class Trade:
    maker: Order
    taker: Order
    kind: str
    made: Fill
    taken: Fill


def offer(resting, incoming):
    """How the two would trade and the price that `incoming` would get, or None if they cannot."""
    if resting.market != incoming.market:
        return None
    if resting.outcome == incoming.outcome and resting.side != incoming.side:
        kind, price = "NONE", resting.price
    elif resting.outcome != incoming.outcome and resting.side == incoming.side and resting.market.outcomes == 2:
        kind, price = "MINT" if incoming.side == "buy" else "BURN", U - resting.price
    else:
        return None
    acceptable = price <= incoming.price if incoming.side == "buy" else price >= incoming.price
    return (kind, price) if acceptable else None


class Exchange:
    def __init__(self, *, settles_at_once, now):
        self.settles_at_once, self.now = settles_at_once, now
        self.orders, self.trades, self.gifts = [], [], []

    def give(self, wallet, asset, amount):
        self.gifts.append((wallet, asset, amount))

    def order(self, name):
        return next(order for order in self.orders if order.name == name)

    def owned(self, wallet, asset):
        total = sum(amount for owner, gift, amount in self.gifts if (owner, gift) == (wallet, asset))
        for order in self.orders:
            for fill in order.fills:
                if fill.state != "settled":
                    continue
                if order.side == "buy":
                    moves = [(order.wallet, CASH, -fill.cash), (order.wallet, order.token, fill.shares)]
                    fee = order.token, fill.fee_shares
                else:
                    moves = [(order.wallet, CASH, fill.cash), (order.wallet, order.token, -fill.shares)]
                    fee = CASH, fill.fee
                moves += [(order.wallet, fee[0], -fee[1]), (FEES, *fee)]
                total += sum(amount for owner, moved, amount in moves if (owner, moved) == (wallet, asset))
        return total

    def locked(self, wallet, asset):
        total = 0
        for order in self.orders:
            if order.wallet != wallet:
                continue
            if order.side == "buy" and asset == CASH:
                total += sum(fill.cash for fill in order.fills if fill.state == "pending")
                total += order.cash_left if order.status in LIVE else 0
            if order.side == "sell" and asset == order.token:
                total += order.quantity_in("pending") + (order.remaining if order.status in LIVE else 0)
        return total

    def available(self, wallet, asset):
        return self.owned(wallet, asset) - self.locked(wallet, asset)

    def place(self, order):
        """Returns the grounds on which the order is refused: none if it is accepted."""
        if refusals := self._refusals(order):
            return refusals
        would_take = self._would_take(order)
        self.orders.append(order)
        if order.market.delay and would_take:
            # Stopping at one of its own orders would be a way to back out.
            order.due, order.self_trade = self.now + order.market.delay, "cancel_resting"
        else:
            self._arrive(order)
        return set()

    def replace(self, name, order):
        old = self.order(name)
        status = old.status
        if self.cancel(name, "replaced") != "CANCELLED":
            return {"not_replaceable"}
        if refusals := self.place(order):
            old.status, old.reason = status, None
        return refusals

    def cancel(self, name, reason="user"):
        order = self.order(name)
        if order.status not in RESTING:
            return "delayed" if order.status == "PENDING" else "not_found"
        self._end(order, "CANCELLED", reason)
        return "CANCELLED"

    def sweep(self):
        for order in self.orders:
            if order.status in RESTING and self._has_expired(order):
                self._end(order, "EXPIRED")
        for order in [order for order in self.orders if order.status == "PENDING" and order.due <= self.now]:
            if self._has_expired(order):
                self._end(order, "EXPIRED")
                continue
            # Its place in the queue dates from when it reaches the book.
            self.orders = [other for other in self.orders if other is not order] + [order]
            self._arrive(order)

    def settle(self, trade):
        trade.made.state = trade.taken.state = "settled"

    def fail(self, trade, culprit=None, *, expired=False):
        trade.made.state = trade.taken.state = "failed"
        if culprit and culprit.status in LIVE:
            self._end(culprit, *(["EXPIRED"] if expired else ["CANCELLED", "settlement_fault"]))
        for order in (trade.maker, trade.taker):
            if order.status == "FILLED" and all(fill.state == "failed" for fill in order.fills):
                order.status = "SETTLEMENT_FAILED"

    def _has_expired(self, order):
        return 0 < order.expiry <= self.now

    def _refusals(self, order):
        market, refusals = order.market, set()
        shares = self.available(order.wallet, order.token)
        if order.quantity < market.min_size and not (order.side == "sell" and order.quantity == shares):
            refusals.add("invalid_amounts")
        if order.side == "buy" and order.signed_cash > self.available(order.wallet, CASH):
            refusals.add("insufficient_balance")
        if order.side == "sell" and order.quantity > shares:
            refusals.add("insufficient_position")
        if order.side == "buy" and market.max_position and self._exposure(order) > market.max_position:
            refusals.add("position_limit_breached")
        if order.post_only and self._would_take(order):
            refusals.add("post_only_would_cross")
        if market.delay and 0 < order.expiry <= self.now + market.delay and self._would_take(order):
            refusals.add("expired")
        return refusals

    def _exposure(self, order):
        total = order.quantity + self.owned(order.wallet, order.token)
        for other in self.orders:
            if (other.wallet, other.token, other.side) == (order.wallet, order.token, "buy"):
                total += sum(fill.shares - fill.fee_shares for fill in other.fills if fill.state == "pending")
                total += other.remaining if other.status in LIVE else 0
        return total

    def _queue_for(self, order):
        """What `order` can trade with. The sort is stable, so the oldest leads at each price."""
        resting = [other for other in self.orders if other.status in RESTING and not self._has_expired(other)]
        sign = 1 if order.side == "buy" else -1
        crossed = [other for other in resting if offer(other, order)]
        return sorted(crossed, key=lambda other: sign * offer(other, order)[1])

    def _would_take(self, order):
        rehearsed = self._rehearse(order)
        return rehearsed.status == "FILLED" if order.tif == "fok" else bool(rehearsed.fills)

    def _rehearse(self, order):
        """The order as matching would leave it. Only copies are changed."""
        stage = Exchange(settles_at_once=False, now=self.now)
        stage.orders, understudy = copy.deepcopy((self._queue_for(order), order))
        stage._match(understudy)
        return understudy

    def _arrive(self, order):
        if order.tif == "fok" and not self._would_take(order):
            self._end(order, "CANCELLED", "fok")
        else:
            self._match(order)

    def _match(self, taker):
        for maker in self._queue_for(taker):
            if maker.wallet == taker.wallet:
                if taker.self_trade == "cancel_incoming":
                    self._end(taker, "CANCELLED", "self_trade")
                    return
                self._end(maker, "CANCELLED", "self_trade")
                continue
            out_of_cash = self._trade(maker, taker)
            self._after_fill(maker, maker.name in out_of_cash)
            if taker.is_as_good_as_filled or taker.name in out_of_cash:
                self._after_fill(taker, taker.name in out_of_cash)
                return
        self._after_fill(taker, out_of_cash=False)

    def _trade(self, maker, taker):
        """Fills as much as both allow. Returns the names of the buyers who could pay for no more."""
        kind, _ = offer(maker, taker)

        def cash(order, x):
            makers = maker.price * x // U
            return makers if order is maker or kind == "NONE" else x - makers

        def overspent(x):
            return {o.name for o in (maker, taker) if o.side == "buy" and cash(o, x) > o.cash_left}

        most = min(maker.remaining, taker.remaining)
        x = bisect.bisect_left(range(most + 1), True, key=lambda size: bool(overspent(size))) - 1
        out_of_cash = overspent(x + 1)
        if x:
            c, k = cash(taker, x), taker.market.fee_bps
            fee_shares = k * (x - c) // 10_000 if taker.side == "buy" else 0
            made, taken = Fill(x, cash(maker, x)), Fill(x, c, k * c * (x - c) // (10_000 * x), fee_shares)
            maker.fills.append(made)
            taker.fills.append(taken)
            self.trades.append(Trade(maker, taker, kind, made, taken))
            if self.settles_at_once:
                self.settle(self.trades[-1])
        return out_of_cash

    def _after_fill(self, order, out_of_cash):
        if order.is_as_good_as_filled:
            self._end(order, "FILLED")
        elif order.tif != "gtc":
            self._end(order, "CANCELLED", "ioc")
        elif out_of_cash or (order.fills and order.remaining < order.market.min_size):
            self._end(order, "CANCELLED", "dust")
        else:
            order.status = "PARTIAL" if order.fills else "OPEN"

    @staticmethod
    def _end(order, status, reason=None):
        order.status, order.reason = status, reason
