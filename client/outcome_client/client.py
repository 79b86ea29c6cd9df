"""The one object that a partner needs."""

import os
import re
from typing import Self

import httpx
from eth_account import Account
from eth_account.signers.local import LocalAccount

from outcome_client.book import LocalBook
from outcome_client.funds import FundsRoutes
from outcome_client.models import Market
from outcome_client.stream import Stream, Subscription
from outcome_client.transport import Transport, is_local

DEFAULT_URL = "http://127.0.0.1:8000"


class Client(FundsRoutes):
    """One wallet's connection to an exchange. Threads may share it.

    Public routes need only `url`, the wallet's routes an `api_key`, and signing a `private_key`, which never
    leaves this process. With a multi-wallet key and no private key, name the `wallet`.

    A request waits `timeout` seconds for its answer, and is retried for up to `retry_for` seconds.
    Pass `http` to choose proxies, certificates and timeouts yourself, or to share connections among wallets.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        api_key: str | None = None,
        private_key: str | bytes | LocalAccount | None = None,
        wallet: str | None = None,
        timeout: float = 10,
        retry_for: float = 30,
        http: httpx.Client | None = None,
    ) -> None:
        self.url = url.strip().rstrip("/")
        if not re.match(r"https?://[^/]", self.url, re.IGNORECASE):
            raise ValueError(f"url must start with https:// or http://, as {DEFAULT_URL} does.")
        account = None if private_key is None else account_of(private_key)
        if account and wallet and wallet.strip().lower() != account.address.lower():
            raise ValueError(f"The private key is that of {account.address}, not of {wallet}.")
        wallet = account.address if account else wallet
        self.wallet = wallet.strip().lower() if wallet else None
        self._api_key = api_key.strip() if api_key else None
        credentials = {"X-Api-Key": self._api_key, "X-User-Wallet": self.wallet}
        headers = {name: value for name, value in credentials.items() if value}
        for name, value in headers.items():
            if not re.fullmatch(r"[!-~]+", value):
                raise ValueError(f"The value for {name} holds a space or a character that cannot be sent.")

        self._owns_http = http is None
        http = http or httpx.Client(timeout=timeout, trust_env=not is_local(self.url))
        super().__init__(Transport(self.url, http, headers, retry_for), account)

    @classmethod
    def from_env(cls) -> Self:
        """From OUTCOME_URL, OUTCOME_API_KEY and OUTCOME_PRIVATE_KEY, each of which may be unset."""
        return cls(
            os.environ.get("OUTCOME_URL") or DEFAULT_URL,
            api_key=os.environ.get("OUTCOME_API_KEY"),
            private_key=os.environ.get("OUTCOME_PRIVATE_KEY") or None,
        )

    def stream(self, *channels: str | Subscription, since: int | None = None) -> Stream:
        """Pushes from the wallet's channels or from public ones. Open it with `with`.

        `since` is the `seq` after which the channels that are given by name start.
        """
        wanted = [Subscription(c, since=since) if isinstance(c, str) else c for c in channels]
        return Stream(self.status().ws_url, wanted, key=self._api_key, wallet=self.wallet)

    def local_book(self, market: Market | str, outcome: int | str = 0) -> LocalBook:
        """A copy of an outcome's book that follows the stream. Open it with `with`."""
        known = self._known(market)
        return LocalBook(self.status().ws_url, known.token_ids[known.outcome_index(outcome)])

    def close(self) -> None:
        """Close the connections. Orders stay on the book."""
        if self._owns_http:
            self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r}, wallet={self.wallet!r})"


def account_of(private_key: str | bytes | LocalAccount) -> LocalAccount:
    if isinstance(private_key, LocalAccount):
        return private_key
    try:
        account: LocalAccount = Account.from_key(private_key.strip() if isinstance(private_key, str) else private_key)
    except Exception:
        # The libraries raise several kinds, and some quote the key.
        raise ValueError("private_key must be a secp256k1 key: 32 bytes, or 64 hex digits.") from None
    return account
