"""Taking an owner's signed request to withdraw, split, merge or convert."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import Sum

from exchange.amounts import Micros, format_amount
from exchange.deployment import current_deployment
from exchange.errors import Conflict, InvalidInput
from exchange.evm import ZERO_ADDRESS, Address
from exchange.ids import new_id
from ledger.accounts import Asset
from ledger.journal import Journal, open_journal
from ledger.models import Wallet
from ledger.wallets import check_may_commit_funds
from markets.models import Market
from markets.selectors import lock_markets
from markets.states import DECIDED, MarketStatus
from orders.core.terms import Side
from orders.models import LIVE, REMAINING, Order
from settlement.funds.booking import Swap, begin, confirm, swap_of
from settlement.funds.signing import verify_operation
from settlement.models import OperationKind, SpentDigest, VaultOperation
from settlement.models.funds import UNFINISHED
from settlement.watcher.halting import refuse_if_halted

# The operator pays the gas for each.
MAX_UNFINISHED = 100


@dataclass(frozen=True, slots=True)
class Consent:
    """What every request signs, and the signature."""

    amount: Micros
    salt: int
    deadline: int
    signature: str


class Accepted(NamedTuple):
    operation: VaultOperation
    # The same digest was accepted before, and nothing has changed now.
    replayed: bool


def request_withdrawal(*, wallet: Wallet, destination: Address, consent: Consent) -> Accepted:
    _check_destination(wallet, destination)
    return _accept(VaultOperation(kind=OperationKind.WITHDRAWAL, wallet=wallet, destination=destination), consent)


def request_set_change(*, wallet: Wallet, kind: OperationKind, market: Market, consent: Consent) -> Accepted:
    """A split, merge or convert. In ledger mode it is done on return."""
    if kind == OperationKind.CONVERT and not market.neg_risk:
        raise InvalidInput(
            "validation_failed",
            f"Only NO shares in a neg-risk event can be converted, and {market} is not in one.",
            {"field": "marketId"},
        )
    return _accept(VaultOperation(kind=kind, wallet=wallet, market=market), consent)


def _accept(operation: VaultOperation, consent: Consent) -> Accepted:
    operation.id, operation.amount = new_id(), consent.amount
    operation.salt, operation.deadline = str(consent.salt), consent.deadline
    operation.digest, operation.signature = verify_operation(operation, consent.signature)
    swap = swap_of(operation)
    with transaction.atomic():
        # Resolving takes this lock too, so it either sees this operation or stops it.
        markets = lock_markets([operation.market_id] if operation.market_id else [])
        with open_journal([operation.wallet_id], swap.assets) as journal:
            if earlier := VaultOperation.objects.filter(digest=operation.digest).first():
                return Accepted(earlier, replayed=True)
            check_may_commit_funds(journal.wallets[operation.wallet_id])
            refuse_if_halted()
            _check_consent(operation, journal.changes.now)
            for market in markets.values():
                _check_market(market)
            _check_funds(journal, operation, swap)
            begin(journal, operation)
            if operation.market and not current_deployment().on_chain:
                confirm(journal, operation)
    return Accepted(operation, replayed=False)


def _check_destination(wallet: Wallet, destination: Address) -> None:
    deployment = current_deployment()
    contracts = (
        *(deployment.collateral, deployment.conditional_tokens, deployment.oracle),
        *(deployment.exchange, deployment.neg_risk_exchange),
        *(deployment.vault_factory, deployment.vault_implementation),
    )
    if destination == wallet.vault:
        problem = f"destination is the vault that the funds are in. The wallet itself is {wallet}."
    elif destination == ZERO_ADDRESS or destination in contracts:
        problem = "destination is the zero address or one of the exchange's contracts, where funds would be lost."
    else:
        return
    raise InvalidInput("validation_failed", problem, {"field": "destination"})


def _check_consent(operation: VaultOperation, now: datetime) -> None:
    if operation.deadline <= now.timestamp():
        raise InvalidInput(
            "expired",
            f"expiry is the signed deadline, and must lie ahead. Give Unix seconds after {int(now.timestamp())}.",
            {"field": "expiry"},
        )
    if SpentDigest.objects.filter(digest=operation.digest).exists():
        raise Conflict(
            "duplicate_operation",
            "The vault has already decided this signed request. Check the balance, and sign any new one with "
            "another salt.",
        )


def _check_market(market: Market) -> None:
    if market.status in DECIDED:
        raise Conflict("market_not_open", f"Market {market} is {market.status}. Its shares are paid out unasked.")
    if market.status == MarketStatus.DRAFT:
        raise Conflict("market_not_open", f"Market {market} has not opened yet.")


def _check_funds(journal: Journal, operation: VaultOperation, swap: Swap) -> None:
    unfinished = list(operation.wallet.operations.filter(UNFINISHED, recipient=None).select_related("market"))
    if len(unfinished) >= MAX_UNFINISHED:
        raise Conflict(
            "too_many_operations",
            f"A wallet may have {MAX_UNFINISHED} unfinished withdrawals and vault operations. Wait for one to end.",
        )
    for asset in swap.gives:
        if shortfall := journal.shortfall(operation.wallet_id, asset, operation.amount):
            raise shortfall
    if operation.kind in (OperationKind.SPLIT, OperationKind.CONVERT):
        _check_position_limits(journal, operation, swap, unfinished)


def _check_position_limits(
    journal: Journal, operation: VaultOperation, swap: Swap, unfinished: Sequence[VaultOperation]
) -> None:
    """Otherwise a split, and a sale of the other outcome, would be a way round a market's limit."""
    assert operation.market
    limited = list(Market.objects.filter(condition=operation.market.condition_id, max_position__isnull=False))
    if not limited:
        return
    awaited = Counter[Asset]()
    for other in unfinished:
        awaited.update(dict.fromkeys(swap_of(other).gets, other.amount))
    bids = Order.objects.filter(LIVE, wallet=operation.wallet_id, market__in=limited, side=Side.BUY)
    for tokens, outcome, shares in bids.values_list("market__token_ids", "outcome").annotate(bid=Sum(REMAINING)):
        awaited[tokens[outcome]] += shares
    for market in limited:
        limit = market.max_position or 0
        for token in set(market.token_ids).intersection(swap.gets):
            balance = journal.balance(operation.wallet_id, token)
            room = limit - balance.total - balance.unsettled - awaited[token]
            if room < operation.amount:
                raise Conflict(
                    "position_limit_breached",
                    f"A wallet may hold, await and bid for {format_amount(limit)} shares of an outcome of {market}. "
                    f"There is room for {format_amount(max(room, 0))} more.",
                )
