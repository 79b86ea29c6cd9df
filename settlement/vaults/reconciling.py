"""Comparing vaults on chain with the ledger. Call it inside a snapshot."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from eth_abi.abi import decode

from exchange.amounts import Micros, format_amount
from exchange.deployment import current_deployment
from exchange.evm import Address
from ledger.accounts import USDC, Asset
from ledger.models import Balance, Wallet
from ledger.vaults import vault_of
from settlement.chain.node import Node
from settlement.contracts import calls
from settlement.models import RegisteredToken, Unbooked

Holding = tuple[Address, Asset]

HOLDINGS_PER_CALL = 500
# Up to this many, every vault is asked for every token; beyond it, for those that it has ever had.
ALL_PAIRS_LIMIT = 20_000


class Difference(NamedTuple):
    vault: Address
    asset: Asset
    on_chain: Micros
    in_ledger: Micros

    def __str__(self) -> str:
        return (
            f"Vault {self.vault} holds {format_amount(self.on_chain)} of {self.asset} on chain, "
            f"but the ledger has {format_amount(self.in_ledger)}."
        )


def vault_differences(node: Node, block: int) -> list[Difference]:
    """`block` must be the cursor's in the same snapshot."""
    expected = _ledger_holdings()
    vaults = set(Wallet.objects.filter(vault_deployed=True).values_list("vault", flat=True))
    holdings = {(vault, USDC) for vault in vaults} | expected.keys()
    if len(vaults) * RegisteredToken.objects.count() <= ALL_PAIRS_LIMIT:
        holdings.update(product(vaults, RegisteredToken.objects.values_list("asset", flat=True)))
    return [
        Difference(*holding, found, expected[holding])
        for holding, found in _chain_holdings(node, sorted(holdings), block)
        if found != expected[holding]
    ]


def _ledger_holdings() -> Counter[Holding]:
    """On chain, the fees of every market are already in the house's vault."""
    house = vault_of(current_deployment().house)
    holdings: Counter[Holding] = Counter()
    rows = Balance.objects.values_list("wallet__vault", "wallet__is_fee_account", "asset", "available", "locked")
    for vault, is_fee_account, asset, available, locked in rows.iterator():
        holdings[house if is_fee_account else vault, asset] += available + locked
    for vault, asset, amount in Unbooked.objects.values_list("wallet__vault", "asset", "amount"):
        holdings[vault, asset] += int(amount)
    return holdings


def _chain_holdings(node: Node, holdings: list[Holding], block: int) -> Iterator[tuple[Holding, Micros]]:
    deployment = current_deployment()
    cash = [holding for holding in holdings if holding[1] == USDC]
    answers = node.read_many([calls.balance_of(deployment.collateral, vault) for vault, _ in cash], block)
    yield from zip(cash, map(int.from_bytes, answers), strict=True)

    shares = [holding for holding in holdings if holding[1] != USDC]
    for start in range(0, len(shares), HOLDINGS_PER_CALL):
        group = shares[start : start + HOLDINGS_PER_CALL]
        call = calls.share_balances(deployment.conditional_tokens, [(vault, int(token)) for vault, token in group])
        (answer,) = node.read_many([call], block)
        yield from zip(group, decode(["uint256[]"], answer)[0] if answer else [0] * len(group), strict=True)
