"""Signing, placing and cancelling orders."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, Unpack

from eth_account.signers.local import LocalAccount

from outcome_client.amounts import Amount
from outcome_client.errors import OrderRejected
from outcome_client.models import Cancellation, Cancellations, Market, Placement, Replacement, Side
from outcome_client.portfolio import OrderName, PortfolioRoutes, name_of
from outcome_client.public import symbol_of
from outcome_client.signing import OrderOptions, SignedOrder, sign_order
from outcome_client.transport import Answer, Transport

_CANCELS_PER_REQUEST = 100


class TradingRoutes(PortfolioRoutes):
    def __init__(self, transport: Transport, account: LocalAccount | None) -> None:
        super().__init__(transport)
        self._account = account
        self._vault_address: str | None = None

    def buy(
        self,
        market: Market | str,
        outcome: int | str,
        *,
        quantity: Amount,
        price: Amount,
        **options: Unpack[OrderOptions],
    ) -> Placement:
        """Sign and place an order for `quantity` shares, at `price` or less."""
        return self.place(self.sign_order(market, "buy", outcome, quantity=quantity, price=price, **options))

    def sell(
        self,
        market: Market | str,
        outcome: int | str,
        *,
        quantity: Amount,
        price: Amount,
        **options: Unpack[OrderOptions],
    ) -> Placement:
        """Sign and place an order to sell `quantity` shares, at `price` or more."""
        return self.place(self.sign_order(market, "sell", outcome, quantity=quantity, price=price, **options))

    def sign_order(
        self,
        market: Market | str,
        side: Side,
        outcome: int | str,
        *,
        quantity: Amount,
        price: Amount,
        **options: Unpack[OrderOptions],
    ) -> SignedOrder:
        """Sign without placing. The fee rate that is signed is the market's, as this client last read it."""
        account, vault = self._signer()
        return sign_order(
            account,
            self.contracts(),
            vault,
            self._known(market),
            side,
            outcome,
            quantity=quantity,
            price=price,
            **options,
        )

    def place(self, order: SignedOrder) -> Placement:
        """Raises OrderRejected unless the order was accepted."""
        answer = self._post_order("/api/orders/place", order.body, order)
        return _or_raise(self._placement(order, answer.data, answer.replayed))

    def place_batch(self, orders: Sequence[SignedOrder]) -> list[Placement | OrderRejected]:
        """Place up to ten. Each stands alone, so a rejection is returned in its order's place, not raised."""
        if not orders:
            return []
        body = {"orders": [order.body for order in orders]}
        entries = self._transport.post("/api/orders/place-batch", body, signed=orders).data
        return [self._placement(order, entry) for order, entry in zip(orders, entries, strict=True)]

    def replace(self, old: OrderName, new: SignedOrder) -> Replacement:
        """Cancel one order and place another. If either cannot be done, neither is, and this raises."""
        answer = self._post_order("/api/orders/replace", {"orderId": name_of(old), "order": new.body}, new)
        cancelled, placed = answer.data["cancelled"], answer.data["placed"]
        if placed is None:
            why = "is in a betting delay" if cancelled["status"] == "delayed" else "is not on the book"
            raise OrderRejected("not_replaced", f"Order {name_of(old)} {why}. Nothing was placed.", cancelled)
        placement = _or_raise(self._placement(new, placed, answer.replayed))
        if cancelled is None:
            raise OrderRejected(
                "duplicate_order",
                f"An earlier order has that client_order_id. Order {name_of(old)} was not cancelled.",
                {"orderId": placement.order_id},
            )
        return Replacement(cancelled=Cancellation.model_validate(cancelled), placed=placement)

    def cancel(self, order: OrderName) -> Cancellation:
        """An order that has already ended is no error: see the result's `order_status`."""
        answer = self._transport.post("/api/orders/cancel", {"orderId": name_of(order)})
        return Cancellation.model_validate(answer.data)

    def cancel_batch(self, orders: Iterable[OrderName]) -> Cancellations:
        """Any number of orders; each hundred is one request."""
        names = list(dict.fromkeys(map(name_of, orders)))
        parts = []
        for start in range(0, len(names), _CANCELS_PER_REQUEST):
            body = {"orderIds": names[start : start + _CANCELS_PER_REQUEST]}
            parts.append(Cancellations.model_validate(self._transport.post("/api/orders/cancel-batch", body).data))
        return Cancellations(
            cancelled=[name for part in parts for name in part.cancelled],
            not_cancelled={name: why for part in parts for name, why in part.not_cancelled.items()},
            pending_fills=[fill for part in parts for fill in part.pending_fills],
        )

    def cancel_all(
        self,
        market: Market | str | None = None,
        outcome: int | str | None = None,
        *,
        side: Side | None = None,
    ) -> Cancellations:
        body = {"marketId": symbol_of(market), "outcome": self._outcome(market, outcome), "side": side}
        return Cancellations.model_validate(self._transport.post("/api/orders/cancel-all", body).data)

    def heartbeat(self, seconds: int) -> datetime | None:
        """Have all the wallet's orders cancelled unless this is called again within `seconds`. 0 disarms."""
        expires_at = self._transport.post("/api/orders/heartbeat", {"timeoutSeconds": seconds}).data["expiresAt"]
        return datetime.fromisoformat(expires_at) if expires_at else None

    def _signer(self) -> tuple[LocalAccount, str]:
        """The wallet's account, and its vault's address."""
        if self._account is None:
            raise ValueError("Signing needs the wallet's key. Give the Client a private_key.")
        if self._vault_address is None:
            vault = self.vault()
            if vault.wallet_address != self._account.address.lower():
                raise ValueError(
                    f"The API key acts as {vault.wallet_address}, but the private key is that of "
                    f"{self._account.address.lower()}."
                )
            self._vault_address = vault.vault_address
        return self._account, self._vault_address

    def _post_order(self, path: str, body: dict[str, Any], order: SignedOrder) -> Answer:
        try:
            return self._transport.post(path, body, signed=order)
        except OrderRejected as rejection:
            self._learn_from(rejection)
            raise

    def _placement(self, order: SignedOrder, data: dict[str, Any], replayed: bool = False) -> Placement | OrderRejected:
        if data["status"] != "REJECTED":
            return Placement.model_validate({**data, "clientOrderId": order.client_order_id, "replayed": replayed})
        rejection = OrderRejected(data["code"], data["message"], data.get("details"))
        self._learn_from(rejection)
        return rejection

    def _learn_from(self, rejection: OrderRejected) -> None:
        # A changed fee shows as a bad signature. The next order reads the market again.
        if rejection.code == "bad_signature":
            self._known_markets.clear()


def _or_raise(result: Placement | OrderRejected) -> Placement:
    if isinstance(result, OrderRejected):
        raise result
    return result
