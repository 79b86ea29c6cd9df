"""Traders who use the partner API in this process, so that a test reads as a trade.

They sign with `eth_account` and do their own arithmetic, independently of the code under test.
"""

import itertools
import math
import secrets
from datetime import timedelta
from decimal import Decimal

from django.test import Client
from eth_account import Account

from apikeys.keys import issue_key, partner_named, set_rate_multiplier
from exchange import clock
from exchange.deployment import current_deployment
from exchange.models import Deployment
from exchange.rows import snapshot
from ledger.accounts import OUTSIDE, USDC, Cause, CauseKind, available, pool
from ledger.audit import check_balances
from ledger.journal import open_journal
from ledger.wallets import wallet_at
from markets.drafts import MarketDraft, MarketRules
from markets.lifecycle import open_due_markets
from markets.listing import create_market
from markets.models import Market
from orders.audit import check_backing, check_holds, check_orders

YES, NO = 0, 1

_ORDER_TYPE = [
    {"type": kind, "name": name}
    for kind, name in map(
        str.split,
        [
            "uint256 salt",
            "address maker",
            "address signer",
            "address taker",
            "uint256 tokenId",
            "uint256 makerAmount",
            "uint256 takerAmount",
            "uint256 expiration",
            "uint256 feeRateBps",
            "uint8 side",
            "uint8 signatureType",
        ],
    )
]
_numbers = itertools.count(1)


def micros(text):
    return int(Decimal(text) * 10**6)


def make_up_deployment(mode):
    """A deployment with no chain behind it. In chain mode, the test itself brings each trade's verdict."""
    roles = "exchange neg_risk_exchange vault_factory vault_implementation collateral conditional_tokens oracle house"
    addresses = {role: f"0x{number:040x}" for number, role in enumerate(roles.split(), 0xC0)}
    Deployment.objects.all().delete()
    current_deployment.cache_clear()
    return Deployment.objects.create(settlement_mode=mode, chain_id=31337, domain_name="PredictStreet", **addresses)


def list_market(symbol=None, outcomes=("Yes", "No"), **rules):
    """An open market. Rules are those of `MarketRules`; amounts among them may be decimal text."""
    rules = {name: micros(value) if isinstance(value, str) else value for name, value in rules.items()}
    symbol = symbol or f"MARKET-{next(_numbers)}"
    rules = MarketRules(**{"opens_at": clock.now() - timedelta(seconds=1), **rules})
    market = create_market(draft=MarketDraft(symbol, f"Will {symbol} happen?", tuple(outcomes), rules))
    Market.objects.filter(pk=market.pk).update(registered=True)
    open_due_markets()
    return Market.objects.get(pk=market.pk)


def audit_problems():
    with snapshot():
        return [*check_balances(), *check_holds({}), *check_orders(), *check_backing()]


class Trader:
    def __init__(self, market=None, *, cash=None, key=None, account=None):
        """With no `key`, it gets a single-wallet key of its own, whose rate limits are out of the way."""
        self.market = market
        self.account = account or Account.create()
        self.address = self.account.address.lower()
        self.wallet = wallet_at(self.address)
        if key is None:
            partner = partner_named(f"partner {self.address}")
            set_rate_multiplier(partner=partner, multiplier=10_000)
            key = issue_key(partner=partner, wallet=self.address).text.reveal()
        self.key = key
        if cash:
            self.fund(cash)

    def fund(self, cash):
        with open_journal([self.wallet.pk]) as journal:
            cause = Cause(CauseKind.DEPOSIT, secrets.token_hex(16))
            journal.transfer(cause, USDC, micros(cash), OUTSIDE, available(self.wallet.pk))

    def give_sets(self, quantity, market=None):
        """Some of every outcome, backed by collateral from outside."""
        market, reference = market or self.market, secrets.token_hex(16)
        backing, amount = pool(market.condition_id), micros(quantity)
        with open_journal([self.wallet.pk], market.token_ids) as journal:
            journal.transfer(Cause(CauseKind.SPLIT, reference), USDC, amount, OUTSIDE, backing)
            for token in market.token_ids:
                journal.transfer(
                    Cause(CauseKind.SPLIT, reference, token),
                    token,
                    amount,
                    backing,
                    available(self.wallet.pk),
                )

    def request(self, method, path, data=None):
        client = Client(headers={"X-Api-Key": self.key, "X-User-Wallet": self.address})
        if method == "get":
            return client.get(path, data)
        return client.post(path, data, content_type="application/json")

    def get(self, path, **query):
        return _ok(self.request("get", path, query))

    def post(self, path, body=None):
        return _ok(self.request("post", path, body or {}))

    def sign(self, side, outcome, quantity, at, *, market=None, expiry=0, nonce=None, **options):
        """The body of an order. `options` are further fields, such as `timeInForce`."""
        market, deployment = market or self.market, current_deployment()
        nonce = secrets.randbits(128) if nonce is None else nonce
        shares, cash = micros(quantity), Decimal(at) * micros(quantity)
        gives, gets = (math.ceil(cash), shares) if side == "buy" else (shares, math.floor(cash))
        values = (
            *(nonce, self.wallet.vault, self.address, "0x" + "00" * 20, int(market.token_ids[outcome])),
            *(gives, gets, expiry, market.fee_taker_bps, ["buy", "sell"].index(side), 1),
        )
        domain = {
            "name": deployment.domain_name,
            "version": "1",
            "chainId": deployment.chain_id,
            "verifyingContract": market.exchange_address,
        }
        message = {member["name"]: value for member, value in zip(_ORDER_TYPE, values, strict=True)}
        signed = self.account.sign_typed_data(domain, {"Order": _ORDER_TYPE}, message)
        return {
            **{
                "marketId": market.symbol,
                "side": side,
                "outcome": outcome,
                "price": at,
                "quantity": quantity,
            },
            **{"nonce": str(nonce), "expiry": expiry, "maker": self.wallet.vault},
            "signature": signed.signature.to_0x_hex(),
            **options,
        }

    def place(self, body):
        return self.post("/api/orders/place", body)

    def buy(self, outcome, quantity, at, **options):
        return self.place(self.sign("buy", outcome, quantity, at, **options))

    def sell(self, outcome, quantity, at, **options):
        return self.place(self.sign("sell", outcome, quantity, at, **options))

    def cancel(self, placed):
        return self.post("/api/orders/cancel", {"orderId": placed["orderId"]})

    def order(self, placed):
        return self.get(f"/api/orders/{placed['orderId']}")

    @property
    def cash(self):
        """Available and locked."""
        (balance,) = self.get("/api/me/balances")["balances"]
        return balance["available"], balance["locked"]

    def position(self, outcome, market=None):
        rows = self.get("/api/me/positions", marketId=(market or self.market).symbol)["positions"]
        return next((row for row in rows if row["outcome"] == str(outcome)), None)

    def shares(self, outcome, market=None):
        """Available and locked."""
        row = self.position(outcome, market)
        return (row["availableQuantity"], row["encumberedQuantity"]) if row else ("0", "0")


def _ok(response):
    assert response.status_code == 200, response.content
    return response.json()
