"""The only writer of transfers and balances."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction

from exchange.amounts import Micros, format_amount
from exchange.changes import Changes
from exchange.errors import Conflict
from exchange.rows import Prepared, among, new_row
from exchange.statements import Query
from ledger.accounts import USDC, Account, AccountKind, Asset, Cause, CauseKind, available, locked
from ledger.models import Balance, Transfer
from ledger.shapes import present_balance, present_holding
from ledger.wallets import lock_wallets

_BALANCES = Prepared(lambda: Balance.objects.filter(among("wallet_id", "wallets"), among("asset", "assets")))
_AMOUNTS = ("available", "locked", "unsettled", "cost", "realized_pnl")
_BOOKKEEPING = (CauseKind.HOLD, CauseKind.RELEASE)


class Journal:
    """Locks some wallets and moves their money in memory. `write` stores it all."""

    def __init__(
        self, wallet_ids: Iterable[int], tokens: Iterable[Asset] = (), *, then: Iterable[Query[Any]] = ()
    ) -> None:
        ids, self._assets = list(set(wallet_ids)), {USDC, *tokens}
        # A statement of its own: one that waited for a lock would not see what the last holder wrote.
        balances = _BALANCES.query(wallets=ids, assets=list(self._assets))
        self.wallets = lock_wallets(ids, then=[balances, *then])
        self.changes = Changes()
        self._balances = {(row.wallet_id, row.asset): row for row in balances.rows}
        self._causes: dict[tuple[int, Asset], Cause] = {}

    def balance(self, wallet_id: int, asset: Asset) -> Balance:
        """For reading. It changes only through the methods below."""
        if (wallet_id, asset) not in self._balances:
            assert wallet_id in self.wallets, "the wallet is not locked"
            assert asset in self._assets, "the asset is not loaded"
            self._balances[wallet_id, asset] = new_row(Balance, wallet_id=wallet_id, asset=asset)
        return self._balances[wallet_id, asset]

    def transfer(self, cause: Cause, asset: Asset, amount: Micros, source: Account, target: Account) -> None:
        assert amount >= 0
        if amount == 0:
            return
        self._post(cause, source, asset, -amount)
        self._post(cause, target, asset, amount)
        self.changes.append(
            Transfer,
            cause=cause.kind,
            reference=cause.reference,
            part=cause.part,
            asset=asset,
            amount=amount,
            source_kind=source.kind,
            source_id=source.owner_id,
            target_kind=target.kind,
            target_id=target.owner_id,
            created_at=self.changes.now,
        )

    def hold(self, cause: Cause, wallet_id: int, asset: Asset, amount: Micros) -> None:
        self.transfer(cause, asset, amount, available(wallet_id), locked(wallet_id))

    def release(self, cause: Cause, wallet_id: int, asset: Asset, amount: Micros) -> None:
        self.transfer(cause, asset, amount, locked(wallet_id), available(wallet_id))

    def shortfall(self, wallet_id: int, asset: Asset, amount: Micros) -> Conflict | None:
        """The refusal to give if the wallet cannot spend `amount` now."""
        balance = self.balance(wallet_id, asset)
        if balance.available >= amount:
            return None
        code, unit = ("insufficient_balance", "USDC") if asset == USDC else ("insufficient_position", "shares")
        needed, free, settling = map(format_amount, (amount, balance.available, balance.unsettled))
        return Conflict(
            code,
            f"This needs {needed} {unit}, but {free} is available and {settling} is still settling.",
            {"required": needed, "available": free, "unsettled": settling},
        )

    def expect(self, cause: Cause, wallet_id: int, asset: Asset, change: Micros) -> None:
        """Change what shows as on its way to the wallet. No money moves."""
        if change:
            self._touch(cause, wallet_id, asset).unsettled += change

    def note_purchase(self, cause: Cause, wallet_id: int, token: Asset, paid: Micros) -> None:
        self._touch(cause, wallet_id, token).cost += paid

    def note_disposal(
        self, cause: Cause, wallet_id: int, token: Asset, shares: Micros, proceeds: Micros | None
    ) -> Micros:
        """Take out and return the average cost of shares that are about to leave.

        With `proceeds`, the difference is realised as profit or loss.
        """
        balance = self._touch(cause, wallet_id, token)
        cost = balance.cost * shares // balance.total if shares else 0
        balance.cost -= cost
        if proceeds is not None:
            balance.realized_pnl += proceeds - cost
        return cost

    def write(self) -> None:
        """Store everything, with one event for each balance that changed. The journal is then spent."""
        for (wallet_id, asset), cause in self._causes.items():
            balance, wallet = self._balances[wallet_id, asset], self.wallets[wallet_id]
            self.changes.update(balance, *_AMOUNTS)
            if wallet.is_fee_account:
                continue
            why = {"cause": cause.kind, "reference": cause.reference}
            if asset == USDC:
                self.changes.emit("balance_changed", {**present_balance(balance), **why}, wallet=wallet)
            else:
                self.changes.emit("position_changed", {**present_holding(balance), **why}, wallet=wallet)
        self.changes.write()

    def _post(self, cause: Cause, account: Account, asset: Asset, change: Micros) -> None:
        if account.kind == AccountKind.AVAILABLE:
            self._touch(cause, account.owner_id, asset).available += change
        elif account.kind == AccountKind.LOCKED:
            self._touch(cause, account.owner_id, asset).locked += change

    def _touch(self, cause: Cause, wallet_id: int, asset: Asset) -> Balance:
        # The event names one cause: a trade says more than the hold before it or the release after it.
        known = self._causes.get((wallet_id, asset))
        if known is None or (known.kind in _BOOKKEEPING and cause.kind not in _BOOKKEEPING):
            self._causes[wallet_id, asset] = cause
        return self.balance(wallet_id, asset)


@contextmanager
def open_journal(wallet_ids: Iterable[int], tokens: Iterable[Asset] = ()) -> Iterator[Journal]:
    """A journal in a transaction, written when the block ends."""
    with transaction.atomic(savepoint=False):
        journal = Journal(wallet_ids, tokens)
        yield journal
        journal.write()
