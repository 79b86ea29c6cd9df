"""Who is acting: a key, on behalf of a wallet."""

from dataclasses import dataclass

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import CharField, OuterRef, Subquery
from django.db.models.functions import Coalesce

from apikeys.models import ApiKey, Scope, WalletLink
from exchange.errors import Forbidden, InvalidInput, Unauthenticated
from exchange.evm import Address
from exchange.rows import Param, Prepared
from exchange.statements import Query
from ledger.models import Wallet
from ledger.wallets import check_is_owner, wallet_at

_WALLET: Prepared[Wallet] = Prepared(
    lambda: Wallet.objects.filter(
        address=Coalesce(
            Subquery(ApiKey.objects.filter(key_id=Param("key_id")).values("wallet__address")),
            Param("address"),
            output_field=CharField(),
        )
    ).annotate(partner_ids=ArraySubquery(WalletLink.objects.filter(wallet=OuterRef("pk")).values("partner_id")))
)


@dataclass(frozen=True, slots=True)
class Actor:
    key: ApiKey
    wallet: Wallet
    # The partners that the wallet is linked to.
    partner_ids: frozenset[int]

    @property
    def partner_id(self) -> int:
        return self.key.partner_id

    @property
    def linked(self) -> bool:
        return self.partner_id in self.partner_ids

    @property
    def is_stranger(self) -> bool:
        """The wallet is linked, but to others."""
        return bool(self.partner_ids) and not self.linked

    def require_link(self) -> None:
        if self.is_stranger:
            raise self.not_linked()

    def not_linked(self) -> Forbidden:
        return Forbidden(
            "wallet_not_linked",
            f"Wallet {self.wallet} trades through another partner. "
            "Place a new order that it has validly signed, or ask ops to link it.",
        )

    def require_scope(self, scope: Scope) -> None:
        if scope not in self.key.scopes:
            raise Forbidden(
                "api_key_scope_missing",
                f"This key lacks the scope {scope}. Ask ops to add it.",
                {"scope": scope},
            )


def acting_wallet(key_id: str, address: Address) -> Query[Wallet]:
    """The key's own wallet if it has one, and else the one at `address`."""
    return _WALLET.query(key_id=key_id, address=address)


def as_actor(key: ApiKey, address: Address, found: Query[Wallet] | None = None) -> Actor:
    for wallet in (found or acting_wallet(key.key_id, address)).rows:
        return Actor(key, wallet, frozenset(vars(wallet)["partner_ids"]))
    try:
        check_is_owner(address, "X-User-Wallet")
    except InvalidInput as error:
        raise Unauthenticated("api_key_user_wallet_invalid", f"X-User-Wallet is wrong. {error.message}") from None
    return Actor(key, wallet_at(address), frozenset())
