"""Paying makers their share of the fees, in USDC from the house's wallet."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from django.db.models import Count, QuerySet, Sum

from exchange import clock
from exchange.amounts import Micros
from exchange.deployment import current_deployment
from exchange.evm import keccak, to_hex
from exchange.ids import new_id
from ledger.accounts import USDC
from ledger.journal import Journal, open_journal
from ledger.models import Balance
from ledger.wallets import house_wallet
from orders.models import REBATE_OWED, Trade
from settlement.funds.booking import begin, confirm
from settlement.models import OperationKind, OperationStatus, VaultOperation
from settlement.models.funds import UNFINISHED

TRADES_PER_ROUND = 2000
# A payment fails if the token's issuer has frozen a vault. Each new try costs gas.
RETRY_AFTER = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class RebatesOwed:
    # Accrued, with no payment made out yet.
    amount: Micros
    makers: int
    # Made out, and waiting for the chain.
    on_the_way: Micros
    house_available: Micros

    @property
    def shortfall(self) -> Micros:
        return max(self.amount - self.house_available, 0)


def rebates_owed() -> RebatesOwed:
    owed = Trade.objects.filter(REBATE_OWED).aggregate(
        amount=Sum("rebate", default=0), makers=Count("maker_wallet_id", distinct=True)
    )
    unfinished = VaultOperation.objects.filter(UNFINISHED, kind=OperationKind.REBATE)
    on_the_way = unfinished.aggregate(total=Sum("amount", default=0))["total"]
    return RebatesOwed(owed["amount"], owed["makers"], on_the_way, _house_cash())


def pay_rebates() -> bool:
    """Make out one payment to each maker, for the oldest rebates that the house can afford."""
    owed = _payable()
    if not (owed.exists() and (candidates := _affordable(owed[:TRADES_PER_ROUND], _house_cash()))):
        return False
    house, ids = house_wallet().pk, [trade.id for trade in candidates]
    # The house's lock is what keeps two workers from paying for one trade.
    with open_journal({house, *(trade.maker_wallet_id for trade in candidates)}) as journal:
        by_maker: dict[int, dict[UUID, Micros]] = defaultdict(dict)
        for trade in _affordable(owed.filter(pk__in=ids), journal.balance(house, USDC).available):
            by_maker[trade.maker_wallet_id][trade.id] = trade.rebate
        for maker, rebates in by_maker.items():
            payment = _make_out(journal, house, maker, sum(rebates.values()))
            Trade.objects.filter(pk__in=list(rebates)).update(rebate_payment=payment.id)
    return len(candidates) == TRADES_PER_ROUND


def _make_out(journal: Journal, house: int, maker: int, amount: Micros) -> VaultOperation:
    payment_id = new_id()
    payment = VaultOperation(
        id=payment_id,
        kind=OperationKind.REBATE,
        wallet_id=house,
        recipient_id=maker,
        amount=amount,
        digest=to_hex(keccak(b"rebate" + payment_id.bytes)),
    )
    begin(journal, payment)
    if not current_deployment().on_chain:
        confirm(journal, payment)
    return payment


def _payable() -> QuerySet[Trade]:
    failed_lately = VaultOperation.objects.filter(
        kind=OperationKind.REBATE, status=OperationStatus.FAILED, finished_at__gt=clock.now() - RETRY_AFTER
    )
    owed = Trade.objects.filter(REBATE_OWED).exclude(maker_wallet_id__in=failed_lately.values("recipient"))
    # Sorting by id would tempt PostgreSQL to walk every trade in place of the few that are owed.
    return owed.only("maker_wallet_id", "rebate").order_by("finished_at", "id")


def _affordable(trades: Iterable[Trade], cash: Micros) -> list[Trade]:
    taken = []
    for trade in trades:
        cash -= trade.rebate
        if cash < 0:
            break
        taken.append(trade)
    return taken


def _house_cash() -> Micros:
    balance = Balance.objects.filter(wallet__address=current_deployment().house, asset=USDC).first()
    return balance.available if balance else 0
