"""Placing and cancelling."""

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys import limits
from apikeys.models import Scope
from apikeys.views import PartnerView
from exchange.api.description import describe
from exchange.api.wire import read_json
from exchange.clock import iso
from exchange.errors import DomainError
from markets.selectors import check_outcome, market_named
from orders.api import answers, bodies
from orders.api.presenters import present_batch_entry, present_cancellations
from orders.cancelling import cancel_all, cancel_orders
from orders.core.states import OrderStatus
from orders.placing import place_order, place_orders
from orders.replacing import replace_order
from orders.shapes import CancelAnswer, PlaceAnswer
from orders.sweeping import renew_heartbeat

_REPLAYED = {"Idempotent-Replayed": "true"}
_REPLAY_HEADER = {"Idempotent-Replayed": "`true` if this is the answer that the `clientOrderId` first got."}
_PLACING_ERRORS = {
    400: "invalid_amounts invalid_tif invalid_outcome bad_signature expired",
    403: "wallet_not_linked wallet_banned kyc_required",
    404: "market_not_found",
    409: "market_not_open trading_restricted duplicate_order",
}


class TradingView(PartnerView):
    scope = Scope.ORDERS_WRITE


class PlacingView(TradingView):
    limit = limits.PLACE

    def handle_exception(self, exc: Exception) -> Response:
        response = super().handle_exception(exc)
        if response.status_code in (400, 409):
            response.data = {**response.data, "status": OrderStatus.REJECTED, "orderId": ""}
        return response


class Place(PlacingView):
    open_to_strangers = True

    @describe(
        "Place an order",
        body=bodies.PlaceBody,
        answer=PlaceAnswer,
        errors=_PLACING_ERRORS,
        headers=_REPLAY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """Locks the order's funds and matches it, in one commit.

        A 200 can still be a refusal, so read `status`. `REJECTED` comes with one of the codes
        `insufficient_balance`, `insufficient_position`, `position_limit_breached`, `post_only_would_cross`
        and `too_many_orders`. An error stores nothing.
        """
        (submission,) = bodies.read_submissions(self.actor, [read_json(request)])
        placement = place_order(actor=self.actor, submission=submission)
        return Response(placement.answer, headers=_REPLAYED if placement.replayed else None)


class PlaceBatch(TradingView):
    limit = limits.PLACE_BATCH
    open_to_strangers = True

    @describe(
        "Place several orders",
        body=bodies.PlaceBatchBody,
        answer=list[answers.BatchEntry],
        errors={403: "wallet_not_linked"},
    )
    def post(self, request: Request) -> Response:
        """One entry for each order, in turn. An order's error is in its entry, and stops no other."""
        orders = bodies.PlaceBatchBody.read(read_json(request))["orders"]
        submissions = bodies.read_submissions(self.actor, orders)
        if all(isinstance(submission.order, DomainError) for submission in submissions):
            self.actor.require_link()
        results = place_orders(actor=self.actor, submissions=submissions)
        client_order_ids = (submission.client_order_id for submission in submissions)
        return Response(list(map(present_batch_entry, results, client_order_ids)))


class Replace(PlacingView):
    @describe(
        "Replace an order",
        body=bodies.ReplaceBody,
        answer=answers.ReplaceAnswer,
        errors=_PLACING_ERRORS,
        headers=_REPLAY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """Cancels one order and places another, both or neither.

        If one half cannot be done, its answer says why and the other's is `null`.
        """
        values = bodies.ReplaceBody.read(read_json(request))
        (submission,) = bodies.read_submissions(self.actor, [values["order"]])
        result = replace_order(actor=self.actor, name=values["orderId"], submission=submission)
        answer = answers.ReplaceAnswer(cancelled=result.cancelled, placed=result.placed)
        return Response(answer, headers=_REPLAYED if result.replayed else None)


class Cancel(TradingView):
    limit = limits.CANCEL

    @describe("Cancel an order", body=bodies.CancelBody, answer=CancelAnswer)
    def post(self, request: Request) -> Response:
        """An order that is not live is `not_found`, with its `orderStatus` if it is the wallet's own.

        One in a betting delay is `delayed`. `pendingFills` lists the trades that may still settle.
        """
        name = bodies.CancelBody.read(read_json(request))["orderId"]
        (cancellation,) = cancel_orders(wallet=self.actor.wallet, names=[name])
        return Response(cancellation.answer)


class CancelBatch(TradingView):
    limit = limits.CANCEL_BATCH

    @describe("Cancel several orders", body=bodies.CancelBatchBody, answer=answers.CancelBatchAnswer)
    def post(self, request: Request) -> Response:
        """In one commit. An order that is named twice is reported once."""
        names = bodies.CancelBatchBody.read(read_json(request))["orderIds"]
        return Response(present_cancellations(cancel_orders(wallet=self.actor.wallet, names=names)))


class CancelAll(TradingView):
    limit = limits.CANCEL_ALL

    @describe(
        "Cancel all orders",
        body=bodies.CancelAllBody,
        answer=answers.CancelAllAnswer,
        errors={400: "invalid_outcome", 404: "market_not_found"},
    )
    def post(self, request: Request) -> Response:
        """Cancels the orders that are live when the request arrives and pass its filters, if it has any."""
        body = read_json(request)
        values = bodies.CancelAllBody.read({} if body is None else body)
        market = market_named(values["marketId"]) if "marketId" in values else None
        side, outcome = values.get("side"), values.get("outcome")
        if market and outcome is not None:
            check_outcome(market, outcome)
        done = present_cancellations(cancel_all(wallet=self.actor.wallet, market=market, side=side, outcome=outcome))
        symbol = market.symbol if market else None
        return Response(answers.CancelAllAnswer(**done, marketId=symbol, side=side, outcome=outcome))


class Heartbeat(TradingView):
    limit = limits.HEARTBEAT

    @describe("Arm or renew the heartbeat", body=bodies.HeartbeatBody, answer=answers.HeartbeatAnswer)
    def post(self, request: Request) -> Response:
        """Unless it is renewed by `expiresAt`, all the wallet's orders are cancelled."""
        timeout = bodies.HeartbeatBody.read(read_json(request))["timeoutSeconds"]
        expires_at = renew_heartbeat(actor=self.actor, timeout_seconds=timeout)
        return Response(answers.HeartbeatAnswer(expiresAt=iso(expires_at)))
