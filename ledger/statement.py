"""A wallet's transfers, as changes to its own balances."""

from django.db.models import QuerySet

from exchange.amounts import Micros
from ledger.accounts import WALLET_ACCOUNT_KINDS, Account
from ledger.models import Transfer, Wallet


def transfers_of(wallet: Wallet) -> tuple[QuerySet[Transfer], QuerySet[Transfer]]:
    """Out of the wallet's accounts, and into them. A hold is in both."""
    return (
        Transfer.objects.filter(source_kind__in=WALLET_ACCOUNT_KINDS, source_id=wallet.pk),
        Transfer.objects.filter(target_kind__in=WALLET_ACCOUNT_KINDS, target_id=wallet.pk),
    )


def change_to(account: Account, transfer: Transfer) -> Micros:
    if (transfer.target_kind, transfer.target_id) == account:
        return transfer.amount
    return -transfer.amount if (transfer.source_kind, transfer.source_id) == account else 0
