"""Vault owners and markets that exist on chain alone, for testing the contracts by themselves."""

import itertools
from dataclasses import dataclass
from uuid import uuid4

from eth_hash.auto import keccak

from exchange.evm import ZERO_ADDRESS, to_hex
from settlement.contracts import calls
from settlement.contracts.calls import Leg, OrderStruct, SetChange
from tests.support.chain import OPERATOR, key_named, sign_typed

U = 1_000_000
NEVER = 2**40
# Holds shares outside any vault.
WHALE = key_named("whale")
_ORDER_FIELDS = [
    ("uint256", "salt"),
    ("address", "maker"),
    ("address", "signer"),
    ("address", "taker"),
    ("uint256", "tokenId"),
    ("uint256", "makerAmount"),
    ("uint256", "takerAmount"),
    ("uint256", "expiration"),
    ("uint256", "feeRateBps"),
    ("uint8", "side"),
    ("uint8", "signatureType"),
]
_salts = itertools.count(1)


class ChainCondition:
    def __init__(self, contracts, name="question", *, slots=2, index_sets=(1, 2), exchange="exchange"):
        self.question_id = to_hex(keccak(name.encode()))
        self.index_sets = list(index_sets)
        address = getattr(contracts.deployment, exchange)
        events = contracts.send(OPERATOR, calls.register_tokens(address, self.question_id, slots, index_sets))
        self.id = events[0].condition_id
        self.tokens = [event.token_id for event in events]


@dataclass
class SignedOrder:
    order: OrderStruct
    hash: str
    signature: str


def leg(taker, maker, shares, maker_cash, trade_id=None):
    trade_id = trade_id or uuid4()
    return Leg(trade_id, taker.order, taker.signature, maker.order, maker.signature, shares, maker_cash)


def match(contracts, *legs):
    return contracts.send(OPERATOR, calls.batch_match_orders(contracts.deployment.exchange, legs))


class Owner:
    """Someone with a deployed, funded vault."""

    def __init__(self, contracts, name, cash=1000 * U):
        self.contracts = contracts
        self.factory = contracts.deployment.vault_factory
        self.key = key_named(name)
        self.address = self.key.address
        self.vault = contracts.vault_of(self.address)
        contracts.mint(self.vault, cash)
        contracts.send(self.key, calls.deploy_vaults(self.factory, [self.address]))

    @property
    def cash(self):
        return self.contracts.cash(self.vault)

    def shares(self, token):
        return self.contracts.shares(self.vault, token)

    def buy(self, token, shares, *, paying, **fields):
        return self._order(token, paying, shares, 0, **fields)

    def sell(self, token, shares, *, getting, **fields):
        return self._order(token, shares, getting, 1, **fields)

    def _order(self, token, gives, gets, kind, *, signed_by=None, exchange="exchange", **fields):
        order = OrderStruct(next(_salts), self.vault, self.address, ZERO_ADDRESS, token, gives, gets, 0, 0, kind, 1)
        order = order._replace(**fields)
        domain = self.contracts.domain("PredictStreet", getattr(self.contracts.deployment, exchange))
        triples = [(*field, value) for field, value in zip(_ORDER_FIELDS, order, strict=True)]
        return SignedOrder(order, *sign_typed(signed_by or self.key, domain, "Order", triples))

    def withdrawal(self, to, amount, *, deadline=NEVER, signed_by=None, vault=None):
        """(digest, the operator's call)"""
        terms = {"token": self.contracts.deployment.collateral, "to": to, "amount": amount}
        terms |= {"salt": next(_salts), "deadline": deadline}
        types = ["address"] * 2 + ["uint256"] * 3
        triples = [(kind, *term) for kind, term in zip(types, terms.items(), strict=True)]
        domain = self.contracts.domain("PredictStreetVault", vault or self.vault)
        digest, signature = sign_typed(signed_by or self.key, domain, "WithdrawERC20", triples)
        return digest, calls.withdraw(self.factory, self.address, **terms, signature=signature)

    def set_change(self, kind, condition, amount, *, partition=None, signed_as=None):
        """(digest, the operator's call) for a "split", "merge" or "convert"."""
        change = SetChange(condition.id, partition or condition.index_sets, amount, next(_salts), NEVER)
        fields = [("bytes32", "conditionId"), ("uint256[]", "partition")]
        fields += [("uint256", name) for name in ("amount", "salt", "deadline")]
        triples = [(*field, value) for field, value in zip(fields, change, strict=True)]
        domain = self.contracts.domain("PredictStreetVault", self.vault)
        digest, signature = sign_typed(self.key, domain, (signed_as or kind).capitalize(), triples)
        return digest, getattr(calls, kind)(self.factory, self.address, change, signature)

    def split(self, condition, amount, **options):
        return self.contracts.send(OPERATOR, self.set_change("split", condition, amount, **options)[1])


def give_whale_sets(chain, market, amount):
    tokens = chain.deployment.conditional_tokens
    chain.mint(WHALE.address, amount)
    chain.send(WHALE, chain.call("collateral", "approve", tokens, amount))
    split = chain.deployment.collateral, bytes(32), market.condition.hash, market.index_sets, amount
    chain.send(WHALE, chain.call("conditional_tokens", "splitPosition", *split))


def send_shares(chain, to, *amounts_of):
    tokens, amounts = [int(token) for token, _ in amounts_of], [amount for _, amount in amounts_of]
    if len(tokens) == 1:
        call = chain.call("conditional_tokens", "safeTransferFrom", WHALE.address, to, *tokens, *amounts, b"")
    else:
        call = chain.call("conditional_tokens", "safeBatchTransferFrom", WHALE.address, to, tokens, amounts, b"")
    chain.send(WHALE, call)
