"""The bodies of the trading routes."""

from collections.abc import Sequence
from typing import Any

from apikeys.actors import Actor
from apikeys.links import MAX_HEARTBEAT_SECONDS
from exchange.amounts import UNIT
from exchange.api.fields import Amount, Body, Choice, Flag, HexAddress, Several, Text, Unread, Whole
from exchange.errors import DomainError
from exchange.evm import MAX_UINT256
from markets.drafts import MAX_OUTCOMES
from markets.selectors import MarketDirectory
from orders.admission import check_terms
from orders.core.terms import OrderType, SelfTrade, Side, SignedOrder, Terms, TimeInForce
from orders.placing import Submission
from orders.signing import verify_order

MAX_PLACED_AT_ONCE = 10
MAX_CANCELLED_AT_ONCE = 100
# The largest whole number that every JSON reader keeps exact.
MAX_EXPIRY = 2**53 - 1


class PlaceBody(Body):
    marketId = Text(longest=100)
    side = Choice(Side)
    outcome = Whole(at_most=MAX_OUTCOMES - 1, code="invalid_outcome")
    price = Amount(at_most=UNIT - 1)
    quantity = Amount()
    nonce = Whole(at_most=MAX_UINT256)
    expiry = Whole(at_most=MAX_EXPIRY)
    maker = HexAddress()
    signature = Text(longest=1000)
    clientOrderId = Text(longest=128, required=False)
    type = Choice(OrderType, required=False)
    timeInForce = Choice(TimeInForce, code="invalid_tif", required=False)
    postOnly = Flag(required=False)
    selfTrade = Choice(SelfTrade, required=False)


class PlaceBatchBody(Body):
    orders = Several(Unread(), at_most=MAX_PLACED_AT_ONCE)


class CancelBody(Body):
    orderId = Text(longest=100)


class ReplaceBody(CancelBody):
    order = Unread()


class CancelBatchBody(Body):
    orderIds = Several(Text(longest=100), at_most=MAX_CANCELLED_AT_ONCE)


class CancelAllBody(Body):
    marketId = Text(longest=100, required=False)
    side = Choice(Side, required=False)
    outcome = Whole(at_most=MAX_OUTCOMES - 1, code="invalid_outcome", required=False)


class HeartbeatBody(Body):
    timeoutSeconds = Whole(at_most=MAX_HEARTBEAT_SECONDS)


def read_submissions(actor: Actor, bodies: Sequence[object]) -> list[Submission]:
    """Read orders and check their signatures, before any lock is taken."""
    markets = MarketDirectory(filter(None, (_peek(body, "marketId") for body in bodies)))
    submissions = []
    for body in bodies:
        order: SignedOrder | DomainError
        try:
            order = _read_order(actor, markets, PlaceBody.read(body))
        except DomainError as error:
            # Only a valid signature lets a stranger in.
            order = actor.not_linked() if actor.is_stranger else error
        submissions.append(Submission(order, _peek(body, "clientOrderId")))
    return submissions


def _read_order(actor: Actor, markets: MarketDirectory, values: dict[str, Any]) -> SignedOrder:
    order_type = values.get("type", OrderType.LIMIT)
    terms = Terms(
        side=values["side"],
        outcome=values["outcome"],
        price=values["price"],
        quantity=values["quantity"],
        expiry=values["expiry"],
        type=order_type,
        time_in_force=values.get(
            "timeInForce", TimeInForce.IOC if order_type == OrderType.MARKET else TimeInForce.GTC
        ),
        post_only=values.get("postOnly", False),
        self_trade=values.get("selfTrade", SelfTrade.CANCEL_RESTING),
    )
    market = markets[values["marketId"]]
    check_terms(market, terms)
    return verify_order(
        wallet=actor.wallet,
        market=market,
        terms=terms,
        salt=values["nonce"],
        maker=values["maker"],
        signature=values["signature"],
    )


def _peek(body: object, name: str) -> str | None:
    """One text field of an order, whatever is wrong with the rest."""
    try:
        return (
            PlaceBody.read_field(name, body.get(name)) if isinstance(body, dict) and body.get(name) else None
        )
    except DomainError:
        return None
