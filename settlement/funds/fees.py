"""Moving each market's fees to the house's wallet. On chain they are in its vault already."""

from django.db.models import QuerySet

from exchange.ids import new_id
from ledger.accounts import Cause, CauseKind, available
from ledger.journal import open_journal
from ledger.models import Balance
from ledger.wallets import house_wallet
from markets.models import Market
from markets.states import MarketStatus

# A market cannot trade while its fee account is locked, so each transaction takes few.
BALANCES_PER_TRANSACTION = 100


def collect_fees(*, markets: QuerySet[Market] | None = None) -> None:
    """By default, from the markets that are not decided. The others' are collected before their payout."""
    if markets is None:
        markets = Market.objects.filter(status__in=(MarketStatus.OPEN, MarketStatus.PAUSED, MarketStatus.CLOSED))
    earned = Balance.objects.filter(wallet__in=markets.values("fee_account"), available__gt=0)
    found = list(earned.order_by("wallet_id").values_list("wallet_id", "asset"))
    for start in range(0, len(found), BALANCES_PER_TRANSACTION):
        group, house = found[start : start + BALANCES_PER_TRANSACTION], house_wallet().pk
        with open_journal({house, *(account for account, _ in group)}, {asset for _, asset in group}) as journal:
            for account, asset in group:
                cause, amount = (
                    Cause(CauseKind.FEE_COLLECTION, str(new_id())),
                    journal.balance(account, asset).available,
                )
                journal.transfer(cause, asset, amount, available(account), available(house))
