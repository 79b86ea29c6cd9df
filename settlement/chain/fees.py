"""What a transaction offers for its gas, in wei."""

from dataclasses import dataclass

from exchange.amounts import ceil_div
from settlement.chain.node import Header, Node, RpcError

GWEI = 10**9


@dataclass(frozen=True)
class Fees:
    """Without a `tip`, the chain has no base fee and `limit` is a plain gas price."""

    limit: int
    tip: int | None

    def capped(self, cap: int) -> "Fees":
        return Fees(min(self.limit, cap), None if self.tip is None else min(self.tip, self.limit, cap))


def market_fees(node: Node, head: Header) -> Fees:
    """An offer that stays good while the base fee doubles."""
    base_fee = head.base_fee
    if base_fee is None:
        return Fees(node.number("eth_gasPrice"), None)
    try:
        tip = node.number("eth_maxPriorityFeePerGas")
    except RpcError:
        tip = max(node.number("eth_gasPrice") - base_fee, 0)
    return Fees(2 * base_fee + tip, tip)


def outbid(old: Fees, market: Fees, *, cap: int) -> Fees | None:
    """An offer that nodes take in place of `old`, or None if the cap leaves no room for one.

    Geth's pool wants both the limit and the tip higher, and by 10%. Other clients ask up to 12.5%.
    """
    least_limit = _raised(old.limit)
    if least_limit > cap:
        return None
    limit = min(max(least_limit, market.limit), cap)
    if old.tip is None:
        return Fees(limit, None)
    return Fees(limit, min(max(_raised(old.tip), market.tip or 0), limit))


def _raised(price: int) -> int:
    return price + max(ceil_div(price, 8), 1)
