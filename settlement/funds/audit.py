"""Checks of the ledger against operations. They run inside a snapshot."""

from collections.abc import Iterator

from django.db.models import Sum

from exchange.amounts import format_amount
from ledger.audit import Tally
from ledger.models import Wallet
from orders.models import Trade
from settlement.funds.booking import swap_of
from settlement.models import OperationKind, OperationStatus, VaultOperation
from settlement.models.funds import UNFINISHED


def operation_holds() -> Tally:
    holds = Tally()
    for operation in VaultOperation.objects.filter(UNFINISHED).select_related("market"):
        for asset in swap_of(operation).gives:
            holds[operation.wallet_id, asset] += operation.amount
    return holds


def check_rebates() -> Iterator[str]:
    """Each maker's payments come to the rebates of the trades that are marked as paid."""
    trades = Trade.objects.filter(rebate_payment__isnull=False)
    earned = dict(trades.values_list("maker_wallet_id").annotate(Sum("rebate")))
    payments = VaultOperation.objects.filter(kind=OperationKind.REBATE).exclude(status=OperationStatus.FAILED)
    paid = dict(payments.values_list("recipient_id").annotate(Sum("amount")))
    for maker in earned.keys() | paid.keys():
        if earned.get(maker) != paid.get(maker):
            yield (
                f"Wallet {Wallet.objects.get(pk=maker)} was paid {format_amount(paid.get(maker, 0))} USDC in rebates, "
                f"for trades that earned {format_amount(earned.get(maker, 0))}."
            )
