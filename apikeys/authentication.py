"""From a key's text to an actor. REST and WebSocket both come here, and nothing is cached."""

import hmac
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from ipaddress import ip_network

from django.db.models import F

from apikeys.actors import Actor, acting_wallet, as_actor
from apikeys.credentials import KeyText
from apikeys.models import ApiKey
from apikeys.origins import IpAddress
from exchange import clock
from exchange.errors import InvalidInput, Unauthenticated
from exchange.evm import ZERO_ADDRESS, Address, parse_address
from exchange.rows import Prepared, among
from exchange.statements import Query, run_together
from ledger.models import Wallet

_LAST_USE_PRECISION = timedelta(minutes=1)
_JOINED_COLUMNS = {
    "partner_suspended": F("partner__suspended"),
    "rate_multiplier": F("partner__rate_multiplier"),
    "wallet_address": F("wallet__address"),
}
_KEYS = Prepared(lambda: ApiKey.objects.filter(among("key_id", "ids")).annotate(**_JOINED_COLUMNS))


def authenticate(*, key_text: str | None, user_wallet: str | None, origin: IpAddress | None) -> Actor:
    if not key_text:
        raise Unauthenticated("auth_required", "Send your API key in the X-Api-Key header.")
    text = KeyText.parse(key_text)
    key, wallet = find_caller(text.key_id, user_wallet)
    if key is None:
        raise Unauthenticated("api_key_unknown_key", "This exchange has issued no key with that id.")
    if not hmac.compare_digest(text.digest(), key.secret_hash):
        raise Unauthenticated("api_key_bad_secret", "The key's secret is wrong. Copy the key again.")
    return admit(key, user_wallet=user_wallet, origin=origin, wallet=wallet)


def find_caller(key_id: str, user_wallet: str | None) -> tuple[ApiKey | None, Query[Wallet]]:
    """A key, and the wallet that it would act for, in one round trip. Nothing is proved yet."""
    address = ZERO_ADDRESS
    with suppress(Unauthenticated):
        address = _named_wallet(user_wallet)
    key, wallet = _KEYS.query(ids=[key_id]), acting_wallet(key_id, address)
    run_together(key, wallet)
    return next(iter(key.rows), None), wallet


def admit(
    key: ApiKey, *, user_wallet: str | None, origin: IpAddress | None, wallet: Query[Wallet] | None = None
) -> Actor:
    """The actor for a key whose holder has proved to have it."""
    check_usable(key, origin)
    now = clock.now()
    if key.last_used_at is None or now - key.last_used_at > _LAST_USE_PRECISION:
        ApiKey.objects.filter(pk=key.pk).update(last_used_at=now)
    return as_actor(key, key.wallet_address or _named_wallet(user_wallet), wallet)


def find_keys(key_ids: Iterable[str]) -> dict[str, ApiKey]:
    return {key.key_id: key for key in _KEYS(ids=list(key_ids))}


def check_usable(key: ApiKey, origin: IpAddress | None) -> None:
    if key.revoked_at:
        raise Unauthenticated("api_key_revoked", "This key has been revoked. Ask ops for a new one.")
    if key.expires_at and key.expires_at <= clock.now():
        raise Unauthenticated("api_key_expired", "This key has expired. Use its successor, or ask ops for one.")
    if key.suspended or key.partner_suspended:
        raise Unauthenticated("api_key_suspended", "This key is suspended. Ask ops why.")
    if key.allowlist and not (origin and any(origin in ip_network(network) for network in key.allowlist)):
        raise Unauthenticated("api_key_ip_denied", f"This key may not be used from {origin}. Ask ops to allow it.")


def _named_wallet(user_wallet: str | None) -> Address:
    if not user_wallet:
        raise Unauthenticated(
            "api_key_user_wallet_required", "This is a multi-wallet key. Name the wallet in X-User-Wallet."
        )
    try:
        return parse_address(user_wallet, "X-User-Wallet")
    except InvalidInput as error:
        raise Unauthenticated("api_key_user_wallet_invalid", error.message) from None
