"""The text of a key, and the secrets that go with it."""

import base64
import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass, field
from typing import Self

from django.conf import settings

from apikeys.models import KeyEnvironment
from exchange.errors import Unauthenticated

_KEY = re.compile(r"ps_(live|test)_([0-9a-f]{16})_([A-Za-z0-9_-]{43})")


@dataclass(frozen=True, slots=True)
class KeyText:
    environment: KeyEnvironment
    key_id: str
    secret: str = field(repr=False)

    @classmethod
    def generate(cls, environment: KeyEnvironment) -> Self:
        return cls(environment, secrets.token_hex(8), secrets.token_urlsafe(32))

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = _KEY.fullmatch(text.strip())
        if parts is None:
            raise Unauthenticated(
                "api_key_bad_format",
                "A key looks like ps_live_<16 hex digits>_<43 characters>. Copy all of it.",
            )
        return cls(KeyEnvironment(parts[1]), parts[2], parts[3])

    def reveal(self) -> str:
        return f"ps_{self.environment}_{self.key_id}_{self.secret}"

    def digest(self) -> str:
        """What is stored. Without the pepper, a copy of the database cannot even test a guess."""
        return _peppered(self.reveal()).hex()


@dataclass(frozen=True, slots=True)
class HmacCredentials:
    """What a single-wallet key uses to sign requests. They are derived, so that none is stored."""

    api_key: str
    secret: str = field(repr=False)
    passphrase: str = field(repr=False)

    @classmethod
    def of(cls, key_id: str) -> Self:
        secret = base64.urlsafe_b64encode(_peppered(f"hmac secret {key_id}")).decode()
        return cls(key_id, secret, _peppered(f"hmac passphrase {key_id}").hex())


def _peppered(text: str) -> bytes:
    return hmac.digest(settings.EXCHANGE_KEY_PEPPER.encode(), text.encode(), hashlib.sha256)
