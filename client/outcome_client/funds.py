"""Moving money into, out of and within a wallet's vault."""

from decimal import Decimal
from itertools import takewhile

from outcome_client.amounts import Amount, format_micros, to_micros
from outcome_client.models import BalanceEvent
from outcome_client.trading import TradingRoutes
from outcome_client.transport import poll


class FundsRoutes(TradingRoutes):
    def faucet(self, amount: Amount, *, wait: float = 60) -> None:
        """Take test USDC, where the exchange gives it away, and wait up to `wait` seconds until it can be spent.

        Waiting reads the wallet's statement, which needs `portfolio:read`; 0 does not wait.
        """
        text = format_micros(to_micros(amount, "amount"))
        newest = next((event.id for event in self.balance_events()), None) if wait else None
        self._transport.post("/api/faucet", {"amount": text}, once=True)

        def deposit() -> BalanceEvent | None:
            since = takewhile(lambda event: event.id != newest, self.balance_events())
            return next(
                (e for e in since if e.cause == "deposit" and e.delta_available == Decimal(text)), None
            )

        if wait:
            poll(deposit, timeout=wait, what=f"the faucet's {text} USDC")
