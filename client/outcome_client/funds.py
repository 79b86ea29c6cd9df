"""Moving money into, out of and within a wallet's vault."""

from decimal import Decimal
from itertools import takewhile
from typing import Literal, Unpack

from outcome_client.amounts import Amount, format_micros, to_micros
from outcome_client.errors import OperationFailed
from outcome_client.models import BalanceEvent, Market, VaultOperation
from outcome_client.public import symbol_of
from outcome_client.signing import OperationOptions, SignedOperation, sign_set_change, sign_withdrawal
from outcome_client.trading import TradingRoutes
from outcome_client.transport import Listing, poll


class FundsRoutes(TradingRoutes):
    def faucet(self, amount: Amount, *, timeout: float = 60) -> None:
        """Take test USDC, where the exchange gives it away, and wait until it can be spent.

        Waiting needs the scope `portfolio:read`. A `timeout` of 0 does not wait.
        """
        text = format_micros(to_micros(amount, "amount"))
        newest = next((event.id for event in self.balance_events()), None) if timeout else None
        self._transport.post("/api/faucet", {"amount": text}, once=True)

        def deposit() -> BalanceEvent | None:
            since = takewhile(lambda event: event.id != newest, self.balance_events())
            return next((e for e in since if (e.cause, e.delta_available) == ("deposit", Decimal(text))), None)

        if timeout:
            poll(deposit, timeout=timeout, what=f"the faucet's {text} USDC")

    def withdraw(self, amount: Amount, destination: str, **options: Unpack[OperationOptions]) -> VaultOperation:
        """Send USDC from the vault to an address. The amount is locked at once."""
        return self.submit(self.sign_withdrawal(amount, destination, **options))

    def sign_withdrawal(self, amount: Amount, destination: str, **options: Unpack[OperationOptions]) -> SignedOperation:
        account, vault = self._signer()
        return sign_withdrawal(account, self.contracts(), vault, amount, destination, **options)

    def split(self, market: Market | str, amount: Amount, **options: Unpack[OperationOptions]) -> VaultOperation:
        """Turn USDC into that many shares of each of the market's outcomes."""
        return self._change_set("split", market, amount, options)

    def merge(self, market: Market | str, amount: Amount, **options: Unpack[OperationOptions]) -> VaultOperation:
        """Turn that many shares of each of the market's outcomes back into USDC."""
        return self._change_set("merge", market, amount, options)

    def convert(self, market: Market | str, amount: Amount, **options: Unpack[OperationOptions]) -> VaultOperation:
        """Turn NO shares of a neg-risk market into as many YES shares of each other market in its event."""
        return self._change_set("convert", market, amount, options)

    def submit(self, operation: SignedOperation) -> VaultOperation:
        path = "/api/withdrawals/request" if operation.type == "withdrawal" else f"/api/vault/{operation.type}"
        return VaultOperation.model_validate(self._transport.post(path, operation.body, signed=operation).data)

    def withdrawals(self, *, status: str | None = None, digest: str | None = None) -> Listing[VaultOperation]:
        path = "/api/me/withdrawals"
        return Listing(self._transport, path, "withdrawals", VaultOperation, status=status, digest=digest)

    def vault_operations(
        self,
        market: Market | str | None = None,
        *,
        type: str | None = None,
        status: str | None = None,
        digest: str | None = None,
    ) -> Listing[VaultOperation]:
        """Splits, merges and converts."""
        query = {"marketId": symbol_of(market), "type": type, "status": status, "digest": digest}
        return Listing(self._transport, "/api/me/vault-operations", "operations", VaultOperation, **query)

    def wait_for_operation(self, operation: VaultOperation, *, timeout: float = 60) -> VaultOperation:
        """The operation once it is CONFIRMED. Raises OperationFailed if it fails, which returns its hold."""
        read = self.withdrawals if operation.type == "withdrawal" else self.vault_operations

        def finished() -> VaultOperation | None:
            return next((o for o in read(digest=operation.digest) if o.status in ("CONFIRMED", "FAILED")), None)

        result = poll(finished, timeout=timeout, what=f"{operation.type} {operation.digest}")
        if result.status == "FAILED":
            raise OperationFailed(
                "operation_failed",
                f"The {result.type} of {result.amount} failed: {result.failure_reason}.",
                {"digest": result.digest, "failureReason": result.failure_reason},
            )
        return result

    def _change_set(
        self,
        kind: Literal["split", "merge", "convert"],
        market: Market | str,
        amount: Amount,
        options: OperationOptions,
    ) -> VaultOperation:
        account, vault = self._signer()
        return self.submit(
            sign_set_change(account, self.contracts(), vault, kind, self._known(market), amount, **options)
        )
