"""What each wallet should leave with, worked out from deposits, trades and results, and never from the ledger."""

from collections import Counter

from ledger.accounts import USDC
from markets.models import Market
from orders.models import Trade
from settlement.models import VaultOperation


def reckon(deposits, worth, house):
    """Cash by wallet id, and how many payouts were rounded down."""
    held = Counter()
    for holder, amount in deposits:
        held[holder.wallet.pk, USDC] += amount
    _add_trades(held, house)
    _add_operations(held)
    cash, rounded = Counter(), 0
    for (wallet, asset), amount in held.items():
        numerator, denominator = (1, 1) if asset == USDC else worth[asset]
        assert amount >= 0 or asset == USDC, f"Wallet {wallet} has given up shares that it never had."
        cash[wallet] += amount * numerator // denominator
        rounded += amount * numerator % denominator > 0
    return cash, rounded


def _add_trades(held, house):
    for trade in Trade.objects.filter(status="settled").select_related("market", "maker_order", "taker_order"):
        market, size = trade.market, trade.quantity
        maker, taker = trade.maker_order, trade.taker_order
        maker_cash = maker.price * size // 10**6
        taker_cash = size - maker_cash if maker.side == taker.side else maker_cash
        for order, cash in ((maker, maker_cash), (taker, taker_cash)):
            direction = 1 if order.side == "buy" else -1
            held[order.wallet_id, market.token_ids[order.outcome]] += direction * size
            held[order.wallet_id, USDC] -= direction * cash

        fee = market.fee_taker_bps * taker_cash * (size - taker_cash) // (10_000 * size)
        if taker.side == "buy":
            shares = market.fee_taker_bps * (size - taker_cash) // 10_000
            _move(held, market.token_ids[taker.outcome], shares, taker.wallet_id, house)
        else:
            _move(held, USDC, fee, taker.wallet_id, house)
        if trade.rebate_payment:
            _move(held, USDC, fee * market.maker_rebate_bps // 10_000, house, maker.wallet_id)


def _add_operations(held):
    for operation in VaultOperation.objects.filter(status="CONFIRMED").exclude(market=None).select_related("market"):
        market = operation.market
        if operation.kind == "convert":
            others = Market.objects.filter(condition=market.condition_id).exclude(pk=market.pk)
            gives, gets = [market.token_ids[1]], [other.token_ids[0] for other in others]
        else:
            gives, gets = ([USDC], market.token_ids) if operation.kind == "split" else (market.token_ids, [USDC])
        held.subtract({(operation.wallet_id, asset): operation.amount for asset in gives})
        held.update({(operation.wallet_id, asset): operation.amount for asset in gets})


def _move(held, asset, amount, source, target):
    held[source, asset] -= amount
    held[target, asset] += amount
