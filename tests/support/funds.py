"""Traders who also move funds, on an exchange that looks the same to a test in either settlement mode."""

import secrets
from collections import Counter

from eth_account import Account

from exchange import clock
from exchange.deployment import current_deployment
from ledger.models import Balance, Transfer
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market, create_neg_risk_event
from orders.market_control import resolve_market
from settlement.audit import run_audit
from settlement.funds.cashier import approve_withdrawal, credit_wallet, pending_withdrawals
from settlement.funds.fees import collect_fees
from settlement.funds.rebates import pay_rebates
from settlement.funds.submitting import queue_operations
from settlement.resolution.paying import advance_resolutions
from tests.support.chain import ADMIN, key_named, sign_typed
from tests.support.trading import Trader, micros


class Holder(Trader):
    def __init__(self, market, signer):
        self.signer = signer
        super().__init__(market, account=Account.from_key(signer.secret))
        self.vault = self.wallet.vault

    def consent(self, struct, terms, amount, *, expiry=None, salt=None, signer=None):
        expiry = int(clock.now().timestamp()) + 3600 if expiry is None else expiry
        salt = secrets.randbits(256) if salt is None else salt
        numbers = {"amount": micros(amount), "salt": salt, "deadline": expiry}
        domain = {"name": "PredictStreetVault", "version": "1", "chainId": 31337, "verifyingContract": self.vault}
        fields = [*terms, *(("uint256", name, value) for name, value in numbers.items())]
        _, signature = sign_typed(signer or self.signer, domain, struct, fields)
        return {"amount": amount, "salt": str(salt), "expiry": expiry, "userSig": signature}

    def sign_withdrawal(self, amount, to=None, **options):
        terms = [("address", "token", current_deployment().collateral), ("address", "to", to or self.address)]
        return {"destination": to or self.address, **self.consent("WithdrawERC20", terms, amount, **options)}

    def sign_change(self, struct, amount, market=None, **options):
        market = market or self.market
        terms = [("bytes32", "conditionId", market.condition.hash), ("uint256[]", "partition", market.index_sets)]
        return {"marketId": market.symbol, **self.consent(struct, terms, amount, **options)}

    def withdraw(self, amount, to=None, **options):
        return self.post("/api/withdrawals/request", self.sign_withdrawal(amount, to, **options))

    def split(self, amount, market=None, **options):
        return self.post("/api/vault/split", self.sign_change("Split", amount, market, **options))

    def merge(self, amount, market=None, **options):
        return self.post("/api/vault/merge", self.sign_change("Merge", amount, market, **options))

    def convert(self, amount, market=None, **options):
        return self.post("/api/vault/convert", self.sign_change("Convert", amount, market, **options))

    def refusal(self, path, body):
        response = self.request("post", path, body)
        return response.status_code, response.json().get("code")

    def latest(self, operation):
        """The operation as its list shows it now."""
        path, rows = ("withdrawals",) * 2 if operation["destination"] else ("vault-operations", "operations")
        (row,) = self.get(f"/api/me/{path}", digest=operation["digest"])[rows]
        return row


def pay_out():
    while advance_resolutions():
        pass


class Venue:
    """`chain` is None in ledger mode."""

    def __init__(self, chain):
        self.chain = chain
        if chain:
            chain.more_rounds = (queue_operations, pay_out)

    def settle(self):
        """Do the worker's job, but for fees and rebates."""
        if self.chain:
            self.chain.settle()
        pay_out()

    def pay_rebates(self):
        collect_fees()
        pay_rebates()
        self.settle()

    def pay_withdrawals(self):
        if not self.chain:
            for withdrawal in pending_withdrawals():
                approve_withdrawal(withdrawal=withdrawal)
        self.settle()

    def resolve(self, market, outcome):
        resolve_market(market=market, outcome=outcome)
        self.settle()

    def market(self, symbol="RAIN", outcomes=("Yes", "No"), **rules):
        market = create_market(draft=_draft(symbol, outcomes, rules))
        self.settle()
        market.refresh_from_db()
        return market

    def event(self, *symbols, **rules):
        """The markets of a neg-risk event."""
        drafts = [_draft(symbol, ("Yes", "No"), rules) for symbol in symbols]
        event = create_neg_risk_event(slug="CUP", title="Who wins the cup?", drafts=drafts)
        self.settle()
        return list(event.markets.order_by("yes_slot"))

    def holders(self, market, *names, cash="1000"):
        holders = [Holder(market, key_named(name)) for name in names]
        for holder in holders:
            if self.chain:
                self.chain.mint(holder.vault, micros(cash))
            else:
                credit_wallet(wallet=holder.wallet, amount=micros(cash), reason="Wire", reference=holder.address)
        self.settle()
        return holders

    def house(self, market):
        return Holder(market, ADMIN)

    def paid_to(self, holder):
        """What has left the exchange for this holder's own address."""
        if self.chain:
            return self.chain.cash(holder.address)
        left = Transfer.objects.filter(target_kind="outside", source_id=holder.wallet.pk)
        return sum(left.values_list("amount", flat=True))

    def left_in_pools(self):
        if self.chain:
            return self.chain.cash(self.chain.deployment.conditional_tokens)
        flows = Counter()
        for source, target, amount in Transfer.objects.filter(asset="USDC").values_list(
            "source_kind", "target_kind", "amount"
        ):
            flows.update({source: -amount})
            flows.update({target: amount})
        return flows["pool"]

    def left_in_wallets(self):
        return [(str(row.wallet), row.asset, row.total) for row in Balance.objects.exclude(available=0, locked=0)]

    def problems(self):
        return run_audit().problems


def _draft(symbol, outcomes, rules):
    rules = {name: micros(value) if isinstance(value, str) else value for name, value in rules.items()}
    return MarketDraft(symbol, f"Will {symbol} happen?", tuple(outcomes), MarketRules(opens_at=clock.now(), **rules))
