"""What ops do with partners and keys."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from ipaddress import ip_network

from django.conf import settings
from django.db import transaction

from apikeys.credentials import HmacCredentials, KeyText
from apikeys.links import link_wallet
from apikeys.models import ApiKey, KeyEnvironment, Partner, Scope
from exchange import clock
from exchange.errors import Conflict, InvalidInput, NotFound, quoted
from exchange.evm import Address
from ledger.wallets import check_is_owner, wallet_at

MAX_RATE_MULTIPLIER = 1_000_000
MAX_NETWORKS = 100
MAX_OVERLAP = timedelta(days=30)


@dataclass(frozen=True, slots=True)
class IssuedKey:
    """The only time that the key's text exists on our side."""

    key: ApiKey
    text: KeyText

    @property
    def hmac(self) -> HmacCredentials | None:
        return HmacCredentials.of(self.key.key_id) if self.key.wallet_id else None


def partner_named(name: str) -> Partner:
    """The partner with this name in any case, created if there is none."""
    return _find_or_add_partner(name)[0]


def add_partner(*, name: str) -> Partner:
    partner, is_new = _find_or_add_partner(name)
    if not is_new:
        raise Conflict("partner_exists", f"There is already a partner called {partner}.", {"field": "name"})
    return partner


def set_rate_multiplier(*, partner: Partner, multiplier: int) -> None:
    if not 1 <= multiplier <= MAX_RATE_MULTIPLIER:
        raise _invalid("rate_multiplier", f"The rate multiplier is a whole number from 1 to {MAX_RATE_MULTIPLIER:,}.")
    Partner.objects.filter(pk=partner.pk).update(rate_multiplier=multiplier)


def set_suspended(*, holder: Partner | ApiKey, suspended: bool) -> None:
    holder.suspended = suspended
    holder.save(update_fields=["suspended"])


@transaction.atomic
def issue_key(
    *,
    partner: Partner,
    wallet: Address | None,
    scopes: Iterable[str] = Scope,
    allowlist: Iterable[str] = (),
    expires_at: datetime | None = None,
) -> IssuedKey:
    """A key that acts as `wallet`, which is linked to the partner; or with None, a multi-wallet key."""
    if expires_at is not None and expires_at <= clock.now():
        raise _invalid("expires_at", "The key's expiry must lie ahead.")
    if wallet:
        check_is_owner(wallet, "wallet")
    # Where a faucet gives money away, the money is not real.
    text = KeyText.generate(KeyEnvironment.TEST if settings.EXCHANGE_FAUCET else KeyEnvironment.LIVE)
    key = ApiKey.objects.create(
        key_id=text.key_id,
        environment=text.environment,
        secret_hash=text.digest(),
        partner=partner,
        wallet=wallet_at(wallet) if wallet else None,
        scopes=_read_scopes(scopes),
        allowlist=_read_networks(allowlist),
        expires_at=expires_at,
    )
    if key.wallet:
        link_wallet(wallet=key.wallet, partner_id=partner.pk)
    return IssuedKey(key, text)


def restrict_key(*, key: ApiKey, scopes: Iterable[str], allowlist: Iterable[str], expires_at: datetime | None) -> None:
    key.scopes, key.allowlist, key.expires_at = _read_scopes(scopes), _read_networks(allowlist), expires_at
    key.save(update_fields=["scopes", "allowlist", "expires_at"])


@transaction.atomic
def rotate_key(*, key: ApiKey, overlap: timedelta) -> IssuedKey:
    """Issue a key with the same powers. The old one goes on working for `overlap`."""
    if not timedelta(0) <= overlap <= MAX_OVERLAP:
        raise _invalid("overlap", f"The overlap is at most {MAX_OVERLAP.days} days.")
    key = ApiKey.objects.select_for_update(no_key=True).get(pk=key.pk)
    now = clock.now()
    if key.revoked_at or key.suspended or (key.expires_at and key.expires_at <= now):
        raise Conflict("api_key_revoked", f"Key {key} is not in use, so it cannot be rotated. Issue a new one.")
    successor = issue_key(
        partner=key.partner,
        wallet=key.wallet.address if key.wallet else None,
        scopes=key.scopes,
        allowlist=key.allowlist,
        expires_at=key.expires_at,
    )
    key.expires_at = min(now + overlap, key.expires_at or now + overlap)
    key.save(update_fields=["expires_at"])
    return successor


def revoke_key(*, key_id: str) -> ApiKey:
    keys = ApiKey.objects.filter(key_id=key_id.strip().lower())
    keys.filter(revoked_at=None).update(revoked_at=clock.now())
    key = keys.first()
    if key is None:
        # The value is not repeated: it may be a whole key, pasted by mistake.
        raise NotFound("not_found", "No key has that id. It is the 16 hex digits after ps_live_ or ps_test_.")
    return key


def _find_or_add_partner(name: str) -> tuple[Partner, bool]:
    name = " ".join(name.split())
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise _invalid("name", "A partner's name is 1 to 100 printable characters.")
    return Partner.objects.get_or_create(name__iexact=name, defaults={"name": name})


def _read_scopes(scopes: Iterable[str]) -> list[str]:
    names = {scope.strip().lower() for scope in scopes} - {""}
    if unknown := sorted(names - set(Scope)):
        raise _invalid("scopes", f"{quoted(unknown[0])} is not a scope. Choose from {', '.join(Scope)}.")
    if not names:
        raise _invalid("scopes", f"A key needs at least one scope of {', '.join(Scope)}.")
    return [scope.value for scope in Scope if scope in names]


def _read_networks(networks: Iterable[str]) -> list[str]:
    read = []
    for network in filter(None, map(str.strip, networks)):
        try:
            read.append(str(ip_network(network, strict=False)))
        except ValueError:
            raise _invalid(
                "allowlist", f"{quoted(network)} is no address or network, such as 203.0.113.0/24."
            ) from None
    if len(read) > MAX_NETWORKS:
        raise _invalid("allowlist", f"An allowlist has at most {MAX_NETWORKS} networks.")
    return list(dict.fromkeys(read))


def _invalid(field: str, message: str) -> InvalidInput:
    return InvalidInput("validation_failed", message, {"field": field})
