"""Telling deposits from the token transfers that our own contracts make.

Whatever leaves a vault, an exchange or ConditionalTokens is booked from our own log of that trade or
operation, so its token transfer is dropped here. What is left came from outside.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from exchange.amounts import Micros
from exchange.deployment import current_deployment
from exchange.evm import ZERO_ADDRESS, Address, Hash
from ledger.accounts import USDC, Asset
from ledger.models import Wallet
from markets.selectors import outcomes_of
from settlement.contracts.events import (
    ChainEvent,
    SharesExited,
    TokenExited,
    Transfer,
    TransferBatch,
    TransferSingle,
    VaultDeployed,
    Withdrawn,
)


@dataclass(frozen=True)
class Arrival(ChainEvent):
    to: Address
    asset: Asset
    amount: Micros
    # A withdrawal keeps its digest if it is mined again, after a reorg, in another transaction.
    digest: Hash | None

    @property
    def reference(self) -> str:
        return self.digest or super().reference


@dataclass(frozen=True)
class Deposited(Arrival):
    """It reached a deployed vault."""


@dataclass(frozen=True)
class ArrivedEarly(Arrival):
    """It reached an address that may become a vault."""


class _Movement(NamedTuple):
    # None where our own log tells of it: a withdrawal or an exit, which may well go to another vault.
    sender: Address | None
    to: Address
    asset: Asset
    amount: Micros


def sift(events: Sequence[ChainEvent]) -> Iterator[ChainEvent]:
    """The events in their order, with arrivals in place of token transfers."""
    deployment = current_deployment()
    contracts = {deployment.exchange, deployment.neg_risk_exchange, deployment.conditional_tokens}
    moved = [
        [m for m in _movements(event) if m.amount and not {m.sender, m.to} & contracts and m.to != ZERO_ADDRESS]
        for event in events
    ]
    addresses = {address for each in moved for m in each for address in (m.sender, m.to) if address}
    known = dict(Wallet.objects.filter(vault__in=addresses).values_list("vault", "vault_deployed"))
    deployed = {vault for vault, is_deployed in known.items() if is_deployed}
    tokens = {m.asset for each in moved for m in each if m.sender not in deployed} - {USDC}
    assets = {USDC, *(outcomes_of(tokens) if tokens else ())}

    for event, movements in zip(events, moved, strict=True):
        if not isinstance(event, Transfer | TransferSingle | TransferBatch):
            yield event
        if isinstance(event, VaultDeployed):
            deployed.add(event.vault)
        digest = event.digest if isinstance(event, Withdrawn) else None
        for sender, to, asset, amount in movements:
            if sender in deployed or asset not in assets:
                continue
            if to in deployed:
                yield Deposited(event.origin, to, asset, amount, digest)
            elif to in known or asset != USDC:
                yield ArrivedEarly(event.origin, to, asset, amount, digest)


def _movements(event: ChainEvent) -> list[_Movement]:
    match event:
        case Transfer():
            return [_Movement(event.sender, event.to, USDC, event.amount)]
        case Withdrawn() | TokenExited() if event.token == current_deployment().collateral:
            return [_Movement(None, event.to, USDC, event.amount)]
        case SharesExited():
            return [_Movement(None, event.to, str(event.token_id), event.amount)]
        # ConditionalTokens mints only to its caller, so a vault's new shares are always its own doing.
        case TransferSingle() if event.sender != ZERO_ADDRESS:
            return [_Movement(event.sender, event.to, str(event.token_id), event.amount)]
        case TransferBatch() if event.sender != ZERO_ADDRESS:
            totals: Counter[int] = Counter()
            for token_id, amount in zip(event.token_ids, event.amounts, strict=True):
                totals[token_id] += amount
            return [_Movement(event.sender, event.to, str(token), total) for token, total in totals.items()]
    return []
