"""The protocol's two proofs: L1 is the wallet's signature, and L2 an HMAC under a key's derived secret."""

import base64
import hmac
import re
from collections.abc import Mapping
from contextlib import suppress

from django.conf import settings

from apikeys.actors import Actor
from apikeys.authentication import admit, find_caller, find_keys
from apikeys.credentials import HmacCredentials
from apikeys.models import ApiKey
from apikeys.origins import IpAddress
from exchange import clock
from exchange.errors import Unauthenticated
from exchange.evm import hash_struct, keccak, recover_signer, struct_type, to_hex, typed_data_digest

CLOCK_TOLERANCE_SECONDS = 30

_PREFIXES = ("OPENFISH", "POLY")
_L1_DOMAIN = struct_type("EIP712Domain", {"name": "string", "version": "string", "chainId": "uint256"})
_L1_PROOF = struct_type(
    "ClobAuth", {"address": "address", "timestamp": "string", "nonce": "uint256", "message": "string"}
)
_L1_MESSAGE = "This message attests that I control the given wallet"
_FORMATS = {
    "ADDRESS": r"0[xX][0-9a-fA-F]{40}",
    "API_KEY": r"[0-9a-f]{16}",
    "NONCE": r"[0-9]{1,77}",
    "PASSPHRASE": r"[!-~]{1,200}",
    "SIGNATURE": r"[!-~]{1,200}",
    "TIMESTAMP": r"[0-9]{1,12}",
}


def by_hmac(meta: Mapping[str, str], *, request_line: str, body: bytes, origin: IpAddress | None) -> Actor:
    """`request_line` is the method and the path, with no space between them and no query."""
    key_id, timestamp = _header(meta, "API_KEY"), _fresh_timestamp(meta)
    credentials = HmacCredentials.of(key_id)
    key, wallet = find_caller(key_id, None)
    if not (key and key.wallet_address and hmac.compare_digest(_header(meta, "PASSPHRASE"), credentials.passphrase)):
        raise _refusal("no single-wallet key has that API key and passphrase")
    signed = f"{timestamp}{request_line}".encode() + body
    expected = base64.urlsafe_b64encode(hmac.digest(base64.urlsafe_b64decode(credentials.secret), signed, "sha256"))
    if not hmac.compare_digest(_header(meta, "SIGNATURE").encode(), expected):
        raise _refusal("the signature is not the HMAC of this timestamp, method, path and body")
    if _header(meta, "ADDRESS").lower() != key.wallet_address:
        raise _refusal("the address is not this key's wallet")
    return admit(key, user_wallet=None, origin=origin, wallet=wallet)


def by_wallet_signature(meta: Mapping[str, str], *, origin: IpAddress | None) -> Actor:
    """The wallet, acting through its newest single-wallet key that works."""
    address, timestamp = _header(meta, "ADDRESS").lower(), _fresh_timestamp(meta)
    domain = hash_struct(_L1_DOMAIN, (_hashed("ClobAuthDomain"), _hashed("1"), settings.EXCHANGE_CLOB_CHAIN_ID))
    proof = hash_struct(_L1_PROOF, (address, _hashed(timestamp), int(_header(meta, "NONCE")), _hashed(_L1_MESSAGE)))
    if recover_signer(typed_data_digest(domain, proof), _header(meta, "SIGNATURE")) != address:
        raise _refusal(f"the L1 signature is not this wallet's for chain {settings.EXCHANGE_CLOB_CHAIN_ID}")
    keys = find_keys(ApiKey.objects.filter(wallet__address=address, revoked_at=None).values_list("key_id", flat=True))
    for key in sorted(keys.values(), key=lambda key: -key.pk):
        with suppress(Unauthenticated):
            return admit(key, user_wallet=None, origin=origin)
    raise _refusal("this wallet has no single-wallet key that works from here; ask ops to issue one")


def _header(meta: Mapping[str, str], name: str) -> str:
    value = next(filter(None, (meta.get(f"HTTP_{prefix}_{name}") for prefix in _PREFIXES)), "").strip()
    if not re.fullmatch(_FORMATS[name], value):
        raise _refusal(f"the header POLY_{name} or OPENFISH_{name} is {'malformed' if value else 'missing'}")
    return value


def _fresh_timestamp(meta: Mapping[str, str]) -> str:
    timestamp = _header(meta, "TIMESTAMP")
    if abs(int(timestamp) - int(clock.now().timestamp())) > CLOCK_TOLERANCE_SECONDS:
        raise _refusal(f"the timestamp is more than {CLOCK_TOLERANCE_SECONDS} s from GET /time")
    return timestamp


def _hashed(text: str) -> str:
    return to_hex(keccak(text.encode()))


def _refusal(why: str) -> Unauthenticated:
    return Unauthenticated("auth_required", f"Unauthorized: {why}.")
