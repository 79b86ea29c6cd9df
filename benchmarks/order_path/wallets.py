"""Wallets that sign orders ahead of the run."""

import itertools

from coincurve import PrivateKey
from eth_hash.auto import keccak

from benchmarks.order_path.load import http_request
from exchange.evm import domain_separator, to_hex, typed_data_digest, word

_ORDER_TYPE = keccak(
    b"Order(uint256 salt,address maker,address signer,address taker,uint256 tokenId,uint256 makerAmount,"
    b"uint256 takerAmount,uint256 expiration,uint256 feeRateBps,uint8 side,uint8 signatureType)"
)
_salts = itertools.count(2**100)


class Wallet:
    def __init__(self, http, key, contracts):
        self._secret = PrivateKey()
        self.address = to_hex(keccak(self._secret.public_key.format(compressed=False)[1:])[-20:])
        self.headers = {"X-Api-Key": key, "X-User-Wallet": self.address}
        self.vault = http.get("/api/me/vault", headers=self.headers).raise_for_status().json()["vaultAddress"]
        self._separator = domain_separator(
            name=contracts["domainName"],
            version=contracts["domainVersion"],
            chain_id=contracts["chainId"],
            contract=contracts["exchange"],
        )

    def bid(self, market, outcome, cents, shares=10):
        """The body of a buy, and its hash."""
        salt, token = next(_salts), int(market["tokenIds"][outcome])
        amounts = (cents * shares * 10**4, shares * 10**6)
        values = (salt, self.vault, self.address, 0, token, *amounts, 0, market["feeTakerBps"], 0, 1)
        digest = typed_data_digest(self._separator, keccak(_ORDER_TYPE + b"".join(map(word, values))))
        body = {
            "marketId": market["symbol"],
            "side": "buy",
            "outcome": outcome,
            "price": f"0.{cents:02d}",
            "quantity": str(shares),
            "nonce": str(salt),
            "expiry": 0,
            "maker": self.vault,
            "signature": to_hex(self._secret.sign_recoverable(digest, hasher=None)),
            "clientOrderId": f"bench-{salt % 10**12}",
        }
        return body, to_hex(digest)

    def request(self, route, body):
        return http_request(f"/api/orders/{route}", body, self.headers)

    def placing(self, bids):
        """One request for these bids: a single order, or a batch."""
        bodies = [body for body, _ in bids]
        return self.request("place", bodies[0]) if len(bodies) == 1 else self.request("place-batch", {"orders": bodies})
