"""The routes that move funds, and their lists."""

import re
from collections.abc import Mapping
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys import limits
from apikeys.models import Scope
from apikeys.views import Listing, PartnerView
from exchange.api.description import describe
from exchange.api.fields import (
    MAX_EXACT_NUMBER,
    Amount,
    Body,
    Choice,
    HexAddress,
    InputField,
    Schema,
    Text,
    Whole,
    refuse,
)
from exchange.api.filters import Parameter
from exchange.api.paging import PageQuery, page_of
from exchange.api.wire import read_json
from exchange.evm import MAX_UINT256, Hash
from markets.selectors import market_named
from orders.api.queries import UNKNOWN_MARKET, MarketSymbol
from settlement.funds.requesting import Accepted, Consent, request_set_change, request_withdrawal
from settlement.funds.shapes import OperationShape, present_operation
from settlement.models import OperationKind, OperationStatus

_REPLAY_HEADER = {"Idempotent-Replayed": "`true` if this digest was accepted before."}
_CONFLICTS = "trading_restricted too_many_operations duplicate_operation"


def _errors(conflicts: str) -> dict[int, str]:
    return {400: "bad_signature expired", 403: "wallet_banned kyc_required", 409: f"{conflicts} {_CONFLICTS}"}


class ConsentBody(Body):
    amount = Amount()
    salt = Whole(at_most=MAX_UINT256, help_text="Any number that tells this request from a like one.")
    expiry = Whole(at_most=MAX_EXACT_NUMBER, help_text="The signed `deadline`, in Unix seconds. It must lie ahead.")
    userSig = Text(longest=1000, help_text="The wallet's EIP-712 signature, in the domain of its vault.")


class WithdrawalBody(ConsentBody):
    destination = HexAddress(help_text="The signed `to`.")


class SetChangeBody(ConsentBody):
    marketId = Text(longest=100, help_text="The symbol of the market whose `conditionId` and `partition` are signed.")


class Digest(InputField):
    def to_internal_value(self, data: object) -> Hash:
        if not re.fullmatch(r"0x[0-9a-f]{64}", digest := str(data).strip().lower()):
            refuse(self.name, "0x and 64 hex digits", data)
        return digest

    def schema(self) -> Schema:
        return {"type": "string", "pattern": "^0x[0-9a-fA-F]{64}$"}


class WithdrawalQuery(PageQuery):
    status = Parameter(Choice(OperationStatus), "status")
    digest = Parameter(Digest(), "digest")


class SetChangeQuery(WithdrawalQuery):
    type = Parameter(Choice(OperationKind), "kind")
    marketId = Parameter(MarketSymbol(), "market")


class WithdrawalList(Listing):
    withdrawals: list[OperationShape]


class OperationList(Listing):
    operations: list[OperationShape]


class FundsView(PartnerView):
    scope = Scope.VAULT_WRITE
    limit = limits.FUNDS

    def change_set(self, request: Request, kind: OperationKind) -> Response:
        body = SetChangeBody.read(read_json(request))
        wallet, market = self.actor.wallet, market_named(body["marketId"])
        return _answer(request_set_change(wallet=wallet, kind=kind, market=market, consent=_consent(body)))


class RequestWithdrawal(FundsView):
    @describe(
        "Withdraw USDC",
        body=WithdrawalBody,
        answer=OperationShape,
        errors=_errors("insufficient_balance"),
        headers=_REPLAY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """Sign `WithdrawERC20`. The amount is locked until the withdrawal is `CONFIRMED` or `FAILED`."""
        body = WithdrawalBody.read(read_json(request))
        wallet, destination = self.actor.wallet, body["destination"]
        return _answer(request_withdrawal(wallet=wallet, destination=destination, consent=_consent(body)))


class Split(FundsView):
    @describe(
        "Split USDC into shares",
        body=SetChangeBody,
        answer=OperationShape,
        errors=_errors("insufficient_balance position_limit_breached market_not_open") | UNKNOWN_MARKET,
        headers=_REPLAY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """Sign `Split`. Each USDC becomes one share of every outcome of the market."""
        return self.change_set(request, OperationKind.SPLIT)


class Merge(FundsView):
    @describe(
        "Merge shares into USDC",
        body=SetChangeBody,
        answer=OperationShape,
        errors=_errors("insufficient_position market_not_open") | UNKNOWN_MARKET,
        headers=_REPLAY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """Sign `Merge`. One share of every outcome of the market becomes one USDC."""
        return self.change_set(request, OperationKind.MERGE)


class Convert(FundsView):
    @describe(
        "Convert NO shares",
        body=SetChangeBody,
        answer=OperationShape,
        errors=_errors("insufficient_position position_limit_breached market_not_open") | UNKNOWN_MARKET,
        headers=_REPLAY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """Sign `Convert`. In a neg-risk event, one market's NO becomes a YES in each of the others."""
        return self.change_set(request, OperationKind.CONVERT)


class Withdrawals(PartnerView):
    scope = Scope.PORTFOLIO_READ

    @describe("List withdrawals", query=WithdrawalQuery, answer=WithdrawalList)
    def get(self, request: Request) -> Response:
        """To follow one, give its `digest`."""
        query = WithdrawalQuery.read(request)
        withdrawals = self.actor.wallet.operations.filter(kind=OperationKind.WITHDRAWAL)
        page = page_of(query, WithdrawalQuery.narrow(query, withdrawals))
        return self.listing(page.next_cursor, withdrawals=[present_operation(row) for row in page.rows])


class SetChanges(PartnerView):
    scope = Scope.PORTFOLIO_READ

    @describe("List splits, merges and converts", query=SetChangeQuery, answer=OperationList, errors=UNKNOWN_MARKET)
    def get(self, request: Request) -> Response:
        """To follow one, give its `digest`."""
        query = SetChangeQuery.read(request)
        changes = self.actor.wallet.operations.exclude(market=None).prefetch_related("market")
        page = page_of(query, SetChangeQuery.narrow(query, changes))
        return self.listing(page.next_cursor, operations=[present_operation(row) for row in page.rows])


def _consent(body: Mapping[str, Any]) -> Consent:
    return Consent(body["amount"], body["salt"], body["expiry"], body["userSig"])


def _answer(accepted: Accepted) -> Response:
    headers = {"Idempotent-Replayed": "true"} if accepted.replayed else None
    return Response(present_operation(accepted.operation), headers=headers)
