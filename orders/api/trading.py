"""Placing and cancelling."""

from collections.abc import Sequence
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys import limits
from apikeys.links import set_heartbeat
from apikeys.models import Scope
from apikeys.views import PartnerView
from exchange.api.errors import present_error
from exchange.api.wire import read_json
from exchange.clock import iso
from exchange.errors import DomainError
from markets.selectors import check_outcome, market_named
from orders.api import bodies
from orders.cancelling import Cancellation, cancel_all, cancel_orders
from orders.core.states import OrderStatus
from orders.placing import Placement, place_order, place_orders
from orders.replacing import replace_order

_REJECTED = {"status": OrderStatus.REJECTED, "orderId": ""}
_REPLAYED = {"Idempotent-Replayed": "true"}


class TradingView(PartnerView):
    scope = Scope.ORDERS_WRITE


class PlacingView(TradingView):
    limit = limits.PLACE

    def handle_exception(self, exc: Exception) -> Response:
        response = super().handle_exception(exc)
        if response.status_code in (400, 409):
            response.data = {**response.data, **_REJECTED}
        return response


class Place(PlacingView):
    open_to_strangers = True

    def post(self, request: Request) -> Response:
        (submission,) = bodies.read_submissions(self.actor, [read_json(request)])
        placement = place_order(actor=self.actor, submission=submission)
        return Response(placement.answer, headers=_REPLAYED if placement.replayed else None)


class PlaceBatch(TradingView):
    limit = limits.PLACE_BATCH
    open_to_strangers = True

    def post(self, request: Request) -> Response:
        submissions = bodies.read_submissions(
            self.actor, bodies.PlaceBatchBody.read(read_json(request))["orders"]
        )
        if all(isinstance(submission.order, DomainError) for submission in submissions):
            self.actor.require_link()
        results = place_orders(actor=self.actor, submissions=submissions)
        return Response(
            [
                {**_batch_entry(result), "clientOrderId": submission.client_order_id}
                for submission, result in zip(submissions, results, strict=True)
            ]
        )


def _batch_entry(result: Placement | DomainError) -> dict[str, Any]:
    if isinstance(result, DomainError):
        nothing = {"orderHash": "", "filledQty": "0", "remainingQty": "0", "trades": ()}
        return {**_REJECTED, **nothing, **present_error(result), "success": False}
    return {**result.answer, "success": not result.rejected}


class Replace(PlacingView):
    def post(self, request: Request) -> Response:
        values = bodies.ReplaceBody.read(read_json(request))
        (submission,) = bodies.read_submissions(self.actor, [values["order"]])
        result = replace_order(actor=self.actor, name=values["orderId"], submission=submission)
        return Response(
            {"cancelled": result.cancelled, "placed": result.placed},
            headers=_REPLAYED if result.replayed else None,
        )


class Cancel(TradingView):
    limit = limits.CANCEL

    def post(self, request: Request) -> Response:
        name = bodies.CancelBody.read(read_json(request))["orderId"]
        (cancellation,) = cancel_orders(wallet=self.actor.wallet, names=[name])
        return Response(cancellation.answer)


class CancelBatch(TradingView):
    limit = limits.CANCEL_BATCH

    def post(self, request: Request) -> Response:
        names = bodies.CancelBatchBody.read(read_json(request))["orderIds"]
        return Response(_summary(cancel_orders(wallet=self.actor.wallet, names=names)))


class CancelAll(TradingView):
    limit = limits.CANCEL_ALL

    def post(self, request: Request) -> Response:
        body = read_json(request)
        values = bodies.CancelAllBody.read({} if body is None else body)
        market = market_named(values["marketId"]) if "marketId" in values else None
        side, outcome = values.get("side"), values.get("outcome")
        if market and outcome is not None:
            check_outcome(market, outcome)
        cancellations = cancel_all(wallet=self.actor.wallet, market=market, side=side, outcome=outcome)
        filters = {"marketId": market and market.symbol, "side": side, "outcome": outcome}
        return Response({**_summary(cancellations), **filters})


def _summary(cancellations: Sequence[Cancellation]) -> dict[str, Any]:
    return {
        "cancelled": [c.name for c in cancellations if c.refusal is None],
        "notCancelled": {c.name: c.refusal for c in cancellations if c.refusal},
        "pendingFills": [fill for c in cancellations for fill in c.pending_fills],
    }


class Heartbeat(TradingView):
    limit = limits.HEARTBEAT

    def post(self, request: Request) -> Response:
        timeout = bodies.HeartbeatBody.read(read_json(request))["timeoutSeconds"]
        return Response({"expiresAt": iso(set_heartbeat(actor=self.actor, timeout_seconds=timeout))})
