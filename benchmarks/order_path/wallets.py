"""Wallets that sign orders ahead of the run."""

import base64
import hmac
import itertools
import time

import orjson
from coincurve import PrivateKey

from benchmarks.order_path.load import http_request
from exchange.evm import ZERO_ADDRESS, Domain, domain_separator, hash_struct, keccak, to_hex, typed_data_digest

_ORDER_TYPE = keccak(
    b"Order(uint256 salt,address maker,address signer,address taker,uint256 tokenId,uint256 makerAmount,"
    b"uint256 takerAmount,uint256 expiration,uint256 feeRateBps,uint8 side,uint8 signatureType)"
)
_CLOB_ORDER_TYPE = keccak(
    b"Order(uint256 salt,address maker,address signer,address taker,uint256 tokenId,uint256 makerAmount,"
    b"uint256 takerAmount,uint256 expiration,uint256 nonce,uint256 feeRateBps,uint8 side,uint8 signatureType)"
)
_CLOB_DOMAIN = domain_separator(
    Domain("Polymarket CTF Exchange", "1", 80002, "0xdfe02eb6733538f8ea35d585af8de5958ad99e40")
)
_salts = itertools.count(2**100)


class Wallet:
    def __init__(self, http, key, contracts):
        self._secret = PrivateKey()
        self.address = to_hex(keccak(self._secret.public_key.format(compressed=False)[1:])[-20:])
        self.headers = {"X-Api-Key": key, "X-User-Wallet": self.address}
        self.vault = http.get("/api/me/vault", headers=self.headers).raise_for_status().json()["vaultAddress"]
        domain = Domain(*(contracts[name] for name in ("domainName", "domainVersion", "chainId", "exchange")))
        self._separator = domain_separator(domain)

    def bid(self, market, outcome, cents, shares=10):
        """The body of a buy, and its hash."""
        salt, token = next(_salts), int(market["tokenIds"][outcome])
        amounts = (cents * shares * 10**4, shares * 10**6)
        values = (salt, self.vault, self.address, 0, token, *amounts, 0, market["feeTakerBps"], 0, 1)
        digest = typed_data_digest(self._separator, hash_struct(_ORDER_TYPE, values))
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

    def clob_placing(self, credentials, market, outcome, cents, shares=10):
        """The same buy through the CLOB API. Its HMAC is good for 30 s."""
        struct = {
            "salt": next(_salts),
            **{"maker": self.address, "signer": self.address, "taker": ZERO_ADDRESS},
            "tokenId": int(market["tokenIds"][outcome]),
            **{"makerAmount": cents * shares * 10**4, "takerAmount": shares * 10**6},
            **{"expiration": 0, "nonce": 0, "feeRateBps": market["feeTakerBps"], "side": 0, "signatureType": 0},
        }
        digest = typed_data_digest(_CLOB_DOMAIN, hash_struct(_CLOB_ORDER_TYPE, struct.values()))
        signature = to_hex(self._secret.sign_recoverable(digest, hasher=None))
        order = {name: str(value) for name, value in struct.items()} | {"side": "BUY", "signature": signature}
        body, timestamp = {"order": order, "owner": credentials["apiKey"], "orderType": "GTC"}, int(time.time())
        signed = f"{timestamp}POST/order".encode() + orjson.dumps(body)
        proof = hmac.digest(base64.urlsafe_b64decode(credentials["secret"]), signed, "sha256")
        headers = {
            "POLY_ADDRESS": self.address,
            "POLY_API_KEY": credentials["apiKey"],
            "POLY_PASSPHRASE": credentials["passphrase"],
            "POLY_TIMESTAMP": timestamp,
            "POLY_SIGNATURE": base64.urlsafe_b64encode(proof).decode(),
        }
        return http_request("/order", body, headers)
