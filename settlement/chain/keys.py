"""The operator's and the admin's keys. They come from the environment or a keystore, and go nowhere else."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from coincurve import PrivateKey
from django.conf import settings

from exchange.evm import Address, Hash, from_hex, keccak, to_hex
from exchange.runtime.failures import RuntimeFailure
from settlement.chain.fees import Fees
from settlement.contracts.calls import Call

Role = Literal["operator", "admin"]

# Anvil and Hardhat derive their accounts from this phrase, so the whole world has those keys.
_DEVELOPMENT_PHRASE = "test " * 11 + "junk"
_DEVELOPMENT_ACCOUNTS = 20


@dataclass(frozen=True)
class Signed:
    hash: Hash
    raw: bytes


@dataclass(frozen=True)
class Key:
    secret: bytes = field(repr=False)
    address: Address

    @classmethod
    def of(cls, secret: bytes) -> "Key":
        public = PrivateKey(secret).public_key.format(compressed=False)
        return cls(secret, to_hex(keccak(public[1:])[-20:]))

    def sign(self, call: Call, *, chain_id: int, nonce: int, gas: int, fees: Fees) -> Signed:
        """A call to no address creates a contract."""
        from eth_account import Account

        fields: dict[str, Any] = {"chainId": chain_id, "nonce": nonce, "gas": gas, "value": 0}
        fields |= {"to": from_hex(call.to), "data": call.data}
        if fees.tip is None:
            fields["gasPrice"] = fees.limit
        else:
            fields |= {"maxFeePerGas": fees.limit, "maxPriorityFeePerGas": fees.tip}
        signed = Account.sign_transaction(fields, self.secret)
        return Signed(to_hex(bytes(signed.hash)), bytes(signed.raw_transaction))


def embedded_key(role: Role) -> Key:
    # Not one of Anvil's own accounts, which people send from by hand.
    return Key.of(keccak(f"outcome-exchange development {role}".encode()))


def key_of(role: Role) -> Key:
    prefix = f"EXCHANGE_{role.upper()}"
    sources = (getattr(settings, f"{prefix}_{name}") for name in ("KEY", "KEYSTORE", "KEYSTORE_PASSWORD"))
    return _load(role, settings.EXCHANGE_EMBEDDED_CHAIN, *sources)


def refuse_development_account(address: Address, purpose: str) -> None:
    if address in _development_accounts():
        raise RuntimeFailure(
            f"{purpose} is {address}, whose key is public knowledge. It works only on the embedded chain."
        )


@cache
def _load(role: Role, embedded: bool, text: str, keystore: str, password: str) -> Key:
    prefix = f"EXCHANGE_{role.upper()}"
    if text and keystore:
        raise RuntimeFailure(f"Set {prefix}_KEY or {prefix}_KEYSTORE, not both.")
    if keystore:
        key = _decrypt(prefix, keystore, password)
    elif text:
        key = _parse(prefix, text)
    elif embedded:
        key = embedded_key(role)
    else:
        raise RuntimeFailure(f"The {role}'s key is missing. Set {prefix}_KEYSTORE or {prefix}_KEY.")
    if not embedded:
        refuse_development_account(key.address, f"The {role}")
    return key


def _parse(prefix: str, text: str) -> Key:
    try:
        secret = bytes.fromhex(text.strip().lower().removeprefix("0x"))
        if len(secret) == 32:
            return Key.of(secret)
    except ValueError:
        pass
    raise RuntimeFailure(f"{prefix}_KEY must be a private key of 64 hex digits.")


def _decrypt(prefix: str, keystore: str, password: str) -> Key:
    from eth_account import Account

    try:
        document = Path(keystore).expanduser().read_text(encoding="utf-8-sig")
        return Key.of(bytes(Account.decrypt(document, password)))
    except OSError as error:
        raise RuntimeFailure(f"Cannot read {prefix}_KEYSTORE, {keystore}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, NotImplementedError):
        raise RuntimeFailure(
            f"{keystore} is not a keystore file, or {prefix}_KEYSTORE_PASSWORD is not its password."
        ) from None


@cache
def _development_accounts() -> frozenset[Address]:
    from eth_account.hdaccount import key_from_seed, seed_from_mnemonic

    seed = seed_from_mnemonic(_DEVELOPMENT_PHRASE, "")
    keys = [Key.of(key_from_seed(seed, f"m/44'/60'/0'/0/{index}")) for index in range(_DEVELOPMENT_ACCOUNTS)]
    return frozenset(key.address for key in (*keys, embedded_key("operator"), embedded_key("admin")))
