"""Reading a wallet's orders, trades and money."""

from datetime import datetime
from typing import TypeAlias

from outcome_client.models import (
    Balance,
    BalanceEvent,
    FeeEntry,
    Market,
    Order,
    Placement,
    Position,
    Side,
    TimelineEvent,
    Trade,
    Vault,
)
from outcome_client.public import PublicRoutes, symbol_of
from outcome_client.signing import SignedOrder
from outcome_client.transport import Listing, poll, segment

# Text is an order's id or its hash.
OrderName: TypeAlias = Order | Placement | SignedOrder | str


class PortfolioRoutes(PublicRoutes):
    def vault(self) -> Vault:
        """Where the wallet's funds are kept. A deposit is a token transfer to `vault_address`."""
        return Vault.model_validate(self._transport.get("/api/me/vault"))

    def balance(self) -> Balance:
        data = self._transport.get("/api/me/balances")
        usdc = next(row for row in data["balances"] if row["token"] == "USDC")
        return Balance.model_validate({**usdc, "seq": data["seq"]})

    def positions(self, market: Market | str | None = None) -> Listing[Position]:
        return Listing(self._transport, "/api/me/positions", "positions", Position, marketId=symbol_of(market))

    def trades(self, market: Market | str | None = None, *, status: str | None = None) -> Listing[Trade]:
        return Listing(self._transport, "/api/me/trades", "trades", Trade, marketId=symbol_of(market), status=status)

    def balance_events(self) -> Listing[BalanceEvent]:
        return Listing(self._transport, "/api/me/balance-events", "events", BalanceEvent)

    def fees(self) -> Listing[FeeEntry]:
        """Fees paid and rebates earned."""
        return Listing(self._transport, "/api/me/fees", "ledger", FeeEntry)

    def order(self, order: OrderName) -> Order:
        return Order.model_validate(self._transport.get(_path_of(order)))

    def open_orders(
        self,
        market: Market | str | None = None,
        outcome: int | str | None = None,
        *,
        side: Side | None = None,
        type: str | None = None,
        client_order_id: str | None = None,
    ) -> Listing[Order]:
        query = {"side": side, "type": type, "clientOrderId": client_order_id}
        return self._orders("/api/orders/open", market, outcome, **query)

    def order_history(
        self,
        market: Market | str | None = None,
        outcome: int | str | None = None,
        *,
        side: Side | None = None,
        type: str | None = None,
        client_order_id: str | None = None,
        status: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> Listing[Order]:
        query = {"side": side, "type": type, "clientOrderId": client_order_id}
        return self._orders(
            "/api/orders/history", market, outcome, **query, **{"status": status, "from": start, "to": end}
        )

    def fills(self, order: OrderName) -> list[Trade]:
        return [Trade.model_validate(row) for row in self._transport.get(f"{_path_of(order)}/fills")["trades"]]

    def timeline(self, order: OrderName) -> list[TimelineEvent]:
        events = self._transport.get(f"{_path_of(order)}/timeline")["events"]
        return [TimelineEvent.model_validate(row) for row in events]

    def wait_for_settlement(self, order: OrderName, *, timeout: float = 60) -> list[Trade]:
        """The order's fills, once any betting delay is over and each is `settled` or `settlement_failed`.

        This does not wait for a resting order to be filled.
        """

        def decided_fills() -> list[Trade] | None:
            current = self.order(order)
            if current.status == "PENDING" or current.pending_qty:
                return None
            fills = self.fills(order)
            return fills if all(f.status in ("settled", "settlement_failed") for f in fills) else None

        return poll(decided_fills, timeout=timeout, what=f"order {name_of(order)} to settle")

    def _orders(
        self, path: str, market: Market | str | None, outcome: int | str | None, **query: object
    ) -> Listing[Order]:
        query |= {"marketId": symbol_of(market), "outcome": self._outcome(market, outcome)}
        return Listing(self._transport, path, "orders", Order, **query)


def name_of(order: OrderName) -> str:
    if isinstance(order, Order):
        return order.id
    if isinstance(order, Placement):
        return order.order_id
    return order.order_hash if isinstance(order, SignedOrder) else order


def _path_of(order: OrderName) -> str:
    return f"/api/orders/{segment(name_of(order))}"
