"""Finding, locking and vetting wallets."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings

from exchange.deployment import current_deployment
from exchange.errors import Conflict, Forbidden, InvalidInput
from exchange.evm import Address
from exchange.rows import Prepared, among
from exchange.statements import Query, run_together
from ledger.models import Wallet
from ledger.vaults import vault_of

_LOCK = Prepared(lambda: Wallet.objects.filter(among("id", "ids")).order_by("id").select_for_update(no_key=True))


def wallet_at(address: Address) -> Wallet:
    """The wallet with this address, which is recorded when it is first seen."""
    return Wallet.objects.get_or_create(address=address, defaults={"vault": vault_of(address)})[0]


def check_is_owner(address: Address, name: str) -> None:
    """Refuse a vault's address where its owner's belongs: nobody could sign for what it was given."""
    if owner := Wallet.objects.filter(vault=address).first():
        message = f"This is the vault of {owner}. Give that address instead."
        raise InvalidInput("validation_failed", message, {"field": name})


def house_wallet() -> Wallet:
    return wallet_at(current_deployment().house)


def create_fee_account(name: str) -> Wallet:
    # The label is no address, so no caller can ever act as this wallet.
    label = f"fees:{name}"
    return Wallet.objects.create(address=label, vault=label, is_fee_account=True)


def lock_wallets(ids: Iterable[int], *, then: Iterable[Query[Any]] = ()) -> dict[int, Wallet]:
    """Lock every wallet that the transaction will change, at once and after its markets.

    The queries in `then` run under the locks, in the same round trip.
    """
    locking = _LOCK.query(ids=list(set(ids)))
    run_together(locking, *then)
    return {wallet.pk: wallet for wallet in locking.rows}


def stream_position(wallet: Wallet) -> int:
    """The wallet's `seq` as the current snapshot sees it."""
    return Wallet.objects.values_list("seq", flat=True).get(pk=wallet.pk)


def set_kyc(*, wallet: Wallet, verified: bool) -> None:
    Wallet.objects.filter(pk=wallet.pk).update(kyc_verified=verified)


def check_may_commit_funds(wallet: Wallet) -> None:
    """Refuse a wallet that may not put funds on hold. Cancelling and reading are never refused."""
    if wallet.banned:
        raise Forbidden("wallet_banned", f"Wallet {wallet} is banned. Ask the exchange's support why.")
    if settings.EXCHANGE_REQUIRE_KYC and not wallet.kyc_verified:
        raise Forbidden("kyc_required", f"Wallet {wallet} must pass the exchange's identity check first.")
    if wallet.exiting:
        raise Conflict(
            "trading_restricted",
            f"Wallet {wallet} has given notice to leave its vault. Withdraw the notice first.",
        )
