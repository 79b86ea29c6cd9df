"""Signing, storing and broadcasting one attempt."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum
from functools import cached_property

from django.conf import settings

from exchange import clock
from exchange.deployment import current_deployment
from exchange.evm import to_hex
from settlement.alarms import clear_alarms, raise_alarm
from settlement.chain.fees import GWEI, Fees, market_fees
from settlement.chain.keys import Key
from settlement.chain.node import Header, Node, RpcError
from settlement.models import AlarmCode, Attempt, OperatorTransaction


class Answer(Enum):
    TAKEN = "taken"
    NONCE_SPENT = "nonce spent"
    UNDERPRICED = "underpriced"
    NO_GAS_MONEY = "no gas money"
    NEVER_FITS = "never fits"
    NOT_NOW = "not now"


# JSON-RPC has no codes for these. The first wording of each is geth's; the rest are other clients'.
_ANSWERS = {
    Answer.TAKEN: r"already ?known|known transaction|already imported",
    Answer.NONCE_SPENT: r"nonce too low|OldNonce",
    Answer.UNDERPRICED: r"underpriced|less than block base fee|below minimum|fee ?too ?low|ReplacementNotAllowed",
    Answer.NO_GAS_MONEY: r"insufficient ?funds|exceeds account balance",
    Answer.NEVER_FITS: r"exceeds block gas limit|gas limit too high|oversized data|intrinsic gas too",
}


def classify(error: str) -> Answer:
    matches = (answer for answer, wording in _ANSWERS.items() if re.search(wording, error, re.I))
    return next(matches, Answer.NOT_NOW)


@dataclass
class Operator:
    """The operator's key and the chain as it stands, for one round of work."""

    key: Key
    node: Node

    @cached_property
    def head(self) -> Header:
        return self.node.head()

    @cached_property
    def market(self) -> Fees:
        return market_fees(self.node, self.head)

    @cached_property
    def unspent_nonce(self) -> int:
        return self.node.nonce(self.key.address)

    @cached_property
    def wei(self) -> int:
        return self.node.number("eth_getBalance", self.key.address, "latest")

    @property
    def plea(self) -> str:
        return f"The operator, {self.key.address}, needs money for gas."

    def can_pay_for(self, gas: int) -> bool:
        return self.wei >= gas * self.market.limit

    def sign(self, transaction: OperatorTransaction, *, gas: int, fees: Fees) -> Attempt:
        """The caller commits this before it calls `broadcast`, so that no signed bytes are ever forgotten."""
        assert transaction.nonce is not None
        chain_id = current_deployment().chain_id
        signed = self.key.sign(transaction.call, chain_id=chain_id, nonce=transaction.nonce, gas=gas, fees=fees)
        return Attempt.objects.create(
            transaction=transaction,
            hash=signed.hash,
            raw=signed.raw,
            nonce=transaction.nonce,
            gas=gas,
            fee_limit=fees.limit,
            tip=fees.tip,
            head=self.head.number,
            created_at=clock.now(),
        )

    def broadcast(self, attempt: Attempt) -> Answer:
        answer, refusal = Answer.TAKEN, ""
        try:
            self.node.request("eth_sendRawTransaction", to_hex(bytes(attempt.raw)))
        except RpcError as error:
            answer = classify(error.text)
            refusal = "" if answer is Answer.TAKEN else error.text
        if answer is Answer.NO_GAS_MONEY:
            raise_alarm(AlarmCode.NO_GAS_MONEY, self.plea)
        elif answer is Answer.TAKEN and attempt.error:
            clear_alarms(AlarmCode.NO_GAS_MONEY)
        attempt.error, attempt.broadcast_at = refusal, clock.now()
        attempt.save(update_fields=["error", "broadcast_at"])
        return answer


def fee_cap(transaction: OperatorTransaction) -> int:
    return transaction.fee_cap or int(settings.EXCHANGE_MAX_FEE_GWEI * GWEI)


def next_try() -> datetime:
    return clock.now() + timedelta(seconds=settings.EXCHANGE_RESEND_SECONDS)
