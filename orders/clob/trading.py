"""Placing, cancelling and the heartbeat."""

from collections.abc import Iterable

from rest_framework.request import Request
from rest_framework.response import Response

from apikeys import limits
from apikeys.models import Scope
from exchange.api.fields import Body, Text, parse_text
from exchange.api.wire import read_json
from exchange.errors import InvalidInput
from exchange.ids import new_id
from orders.cancelling import Cancellation, NotCancelled, cancel_all, cancel_orders
from orders.clob.base import KeyedView, read_list
from orders.clob.shapes import Shape, present_placement
from orders.clob.submissions import read_submissions
from orders.clob.tokens import selection
from orders.placing import place_order, place_orders
from orders.sweeping import renew_heartbeat

MAX_PLACED_AT_ONCE = 15
MAX_CANCELLED_AT_ONCE = 1_000
HEARTBEAT_SECONDS = 10

_NOT_CANCELLED = {
    NotCancelled.NOT_FOUND: "the order can't be found",
    NotCancelled.ALREADY_TERMINAL: "the order is already canceled or matched",
    NotCancelled.DELAYED: "the order is in a betting delay",
    NotCancelled.LOCK_INVARIANT: "the order's hold is in doubt; ask support",
}


class CancelBody(Body):
    orderID = Text(longest=100)


class CancelMarketBody(Body):
    market = Text(longest=100, required=False)
    asset_id = Text(longest=100, required=False)


class TradingView(KeyedView):
    scope = Scope.ORDERS_WRITE


class PlaceOrCancel(TradingView):
    """One path takes both, each under its own limit."""

    limits_by_method: dict[str | None, limits.Limit]

    def admit(self, request: Request) -> None:
        vars(self)["limit"] = self.limits_by_method[request.method]
        super().admit(request)


class OneOrder(PlaceOrCancel):
    limits_by_method = {"POST": limits.PLACE, "DELETE": limits.CANCEL}

    def post(self, request: Request) -> Response:
        (submission,) = read_submissions(self.actor.wallet.address, [read_json(request)])
        answer = present_placement(place_order(actor=self.actor, submission=submission))
        return Response(answer) if answer["success"] else Response({"error": answer["errorMsg"]}, 400)

    def delete(self, request: Request) -> Response:
        name = CancelBody.read(read_json(request))["orderID"]
        return Response(_summary(cancel_orders(wallet=self.actor.wallet, names=[name])))


class SeveralOrders(PlaceOrCancel):
    limits_by_method = {"POST": limits.PLACE_BATCH, "DELETE": limits.CANCEL_BATCH}

    def post(self, request: Request) -> Response:
        submissions = read_submissions(self.actor.wallet.address, read_list(request, at_most=MAX_PLACED_AT_ONCE))
        return Response([present_placement(r) for r in place_orders(actor=self.actor, submissions=submissions)])

    def delete(self, request: Request) -> Response:
        names = [parse_text(n, "An order id", longest=100) for n in read_list(request, at_most=MAX_CANCELLED_AT_ONCE)]
        return Response(_summary(cancel_orders(wallet=self.actor.wallet, names=names)))


class CancelAll(TradingView):
    limit = limits.CANCEL_ALL

    def delete(self, request: Request) -> Response:
        return Response(_summary(cancel_all(wallet=self.actor.wallet), by_hash=True))


class CancelMarketOrders(TradingView):
    # Bots call this to re-quote, as often as they would cancel a batch.
    limit = limits.CANCEL_BATCH

    def delete(self, request: Request) -> Response:
        body = read_json(request)
        values = CancelMarketBody.read({k: v or None for k, v in body.items()} if isinstance(body, dict) else body)
        chosen = selection(values.get("market"), values.get("asset_id"))
        if chosen is None:
            raise InvalidInput("validation_failed", "Give market or asset_id. DELETE /cancel-all cancels everything.")
        markets, outcome = chosen
        results = [c for m in markets for c in cancel_all(wallet=self.actor.wallet, market=m, outcome=outcome)]
        return Response(_summary(results, by_hash=True))


def _summary(cancellations: Iterable[Cancellation], *, by_hash: bool = False) -> Shape:
    named = {c.order.hash if by_hash and c.order else c.name: c.refusal for c in cancellations}
    return {
        "canceled": [name for name, refusal in named.items() if refusal is None],
        "not_canceled": {name: _NOT_CANCELLED[refusal] for name, refusal in named.items() if refusal},
    }


class Heartbeats(TradingView):
    limit = limits.HEARTBEAT

    def post(self, request: Request) -> Response:
        """Clients send the last id back. Any heartbeat of the key's counts, so the id is not checked."""
        renew_heartbeat(actor=self.actor, timeout_seconds=HEARTBEAT_SECONDS)
        return Response({"heartbeat_id": str(new_id())})
