"""Checks that recompute the ledger. Each yields one line for each problem, and runs inside a snapshot."""

from collections import Counter
from collections.abc import Iterator, Mapping

from django.db.models import Sum

from exchange.amounts import Micros, format_amount
from ledger.accounts import AccountKind, Asset
from ledger.models import Balance, Transfer, Wallet

# Amounts by owner and asset.
Tally = Counter[tuple[int, Asset]]


def net_transfers(kind: AccountKind) -> Tally:
    """What each account of one kind holds, according to the transfers alone."""
    net = Tally()
    for end, sign in (("target", 1), ("source", -1)):
        transfers = Transfer.objects.filter(**{f"{end}_kind": kind})
        for owner_id, asset, total in transfers.values_list(f"{end}_id", "asset").annotate(Sum("amount")):
            net[owner_id, asset] += sign * total
    return net


def check_balances() -> Iterator[str]:
    for kind in (AccountKind.AVAILABLE, AccountKind.LOCKED):
        yield from check_column(kind.value, net_transfers(kind), source="its transfers")


def check_column(column: str, expected: Mapping[tuple[int, Asset], Micros], *, source: str) -> Iterator[str]:
    """Compare one column of every balance with what `source` says it should be."""
    rows = Balance.objects.exclude(**{column: 0}).values_list("wallet_id", "asset", column)
    stored = {(wallet_id, asset): amount for wallet_id, asset, amount in rows}
    for key in sorted(stored.keys() | expected.keys()):
        found, wanted = stored.get(key, 0), expected.get(key, 0)
        if found != wanted:
            wallet = Wallet.objects.filter(pk=key[0]).first() or key[0]
            yield (
                f"Wallet {wallet} has {format_amount(found)} of {key[1]} {column}, "
                f"but {source} come to {format_amount(wanted)}."
            )
