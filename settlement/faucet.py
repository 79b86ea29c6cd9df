"""Play money, where the faucet is switched on."""

from django.db import transaction

from exchange.amounts import UNIT, Micros, format_amount
from exchange.deployment import current_deployment
from exchange.errors import InvalidInput, RateLimited
from exchange.ids import new_id
from ledger.accounts import OUTSIDE, USDC, Cause, CauseKind, available
from ledger.journal import open_journal
from ledger.models import Wallet
from settlement.contracts import calls
from settlement.models import OperatorTransaction, TransactionStatus
from settlement.sender.queue import Kind
from settlement.vaults.crediting import MAX_BALANCE
from settlement.vaults.deploying import want_vaults

MAX_DRIP: Micros = 1_000_000 * UNIT
MAX_WAITING = 2_000
MINT_GAS = 100_000


class Faucet(Kind):
    name = "faucet"

    def on_revert(self, transaction: OperatorTransaction, reason: str) -> bool:
        """The collateral is not one that anyone can mint, and trying again will not change that."""
        return True


FAUCET = Faucet()


def drip(*, wallet: Wallet, amount: Micros) -> None:
    """In ledger mode the money is there on return. In chain mode it arrives like any other deposit."""
    if current_deployment().on_chain:
        _mint(wallet, amount)
        return
    with open_journal([wallet.pk]) as journal:
        if journal.balance(wallet.pk, USDC).total + amount > MAX_BALANCE:
            raise InvalidInput("invalid_amounts", f"A wallet holds at most {format_amount(MAX_BALANCE)} USDC.")
        journal.transfer(Cause(CauseKind.DEPOSIT, str(new_id()), "faucet"), USDC, amount, OUTSIDE, available(wallet.pk))


@transaction.atomic
def _mint(wallet: Wallet, amount: Micros) -> None:
    if OperatorTransaction.objects.filter(status=TransactionStatus.QUEUED).count() >= MAX_WAITING:
        raise RateLimited("rate_limited", "The faucet has too many requests waiting. Try again in a moment.")
    FAUCET.enqueue(calls.mint(current_deployment().collateral, wallet.vault, amount), [wallet.address], gas=MINT_GAS)
    if not wallet.vault_deployed:
        want_vaults([wallet.pk])
