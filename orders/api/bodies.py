"""The bodies of the trading routes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from apikeys.actors import Actor
from apikeys.links import MAX_HEARTBEAT_SECONDS
from exchange.amounts import UNIT
from exchange.api.fields import (
    MAX_EXACT_NUMBER,
    Amount,
    Body,
    Choice,
    Flag,
    HexAddress,
    Several,
    Text,
    Unread,
    Whole,
)
from exchange.errors import DomainError
from exchange.evm import MAX_UINT256
from markets.drafts import MAX_OUTCOMES
from markets.models import Market
from markets.recent import with_recent_market
from orders.admission import check_terms
from orders.core.terms import OrderType, SelfTrade, Side, SignedOrder, Terms, TimeInForce
from orders.placing import Submission
from orders.signing import verify_order

MAX_PLACED_AT_ONCE = 10
MAX_CANCELLED_AT_ONCE = 100
MAX_EXPIRY = MAX_EXACT_NUMBER


class Outcome(Whole):
    def __init__(self, **options: Any) -> None:
        text = "An index into the market's outcomes. In a binary market 0 is YES and 1 is NO."
        super().__init__(at_most=MAX_OUTCOMES - 1, code="invalid_outcome", help_text=text, **options)


class PlaceBody(Body):
    marketId = Text(longest=100, help_text="The market's symbol.")
    side = Choice(Side)
    outcome = Outcome()
    price = Amount(at_most=UNIT - 1, help_text="USDC a share, on the market's tick. A market order's cap.")
    quantity = Amount(help_text="Shares.")
    nonce = Whole(at_most=MAX_UINT256, help_text="The `salt` that was signed.")
    expiry = Whole(at_most=MAX_EXPIRY, help_text="The signed `expiration`: Unix seconds, or 0 for never.")
    maker = HexAddress(help_text="The wallet's vault.")
    signature = Text(longest=1000, help_text="The wallet's EIP-712 signature: 0x and 65 bytes in hex.")
    clientOrderId = Text(longest=128, required=False, help_text="A retry with it gets the first answer again.")
    type = Choice(OrderType, required=False, help_text="`limit` by default.")
    timeInForce = Choice(
        TimeInForce,
        code="invalid_tif",
        required=False,
        help_text="`gtc` by default; `ioc` for a market order.",
    )
    postOnly = Flag(required=False, help_text="Reject the order if it would trade at once.")
    selfTrade = Choice(SelfTrade, required=False, help_text="`cancel_resting` by default.")


class PlaceBatchBody(Body):
    orders = Several(Unread(PlaceBody), at_most=MAX_PLACED_AT_ONCE)


class CancelBody(Body):
    orderId = Text(longest=100, help_text="The order's id or its `orderHash`.")


class ReplaceBody(CancelBody):
    order = Unread(PlaceBody)


class CancelBatchBody(Body):
    orderIds = Several(Text(longest=100), at_most=MAX_CANCELLED_AT_ONCE, help_text="Ids or hashes.")


class CancelAllBody(Body):
    marketId = Text(longest=100, required=False, help_text="The market's symbol.")
    side = Choice(Side, required=False)
    outcome = Outcome(required=False)


class HeartbeatBody(Body):
    timeoutSeconds = Whole(at_most=MAX_HEARTBEAT_SECONDS, help_text="0 disarms the heartbeat.")


def read_submissions(actor: Actor, bodies: Sequence[object]) -> list[Submission]:
    """Read orders and check their signatures, before any lock is taken."""
    submissions = []
    for body in bodies:
        order: SignedOrder | DomainError
        try:
            order = _read_order(actor, PlaceBody.read(body))
        except DomainError as error:
            # Only a valid signature lets a stranger in.
            order = actor.not_linked() if actor.is_stranger else error
        submissions.append(Submission(order, _client_order_id(body)))
    return submissions


def _read_order(actor: Actor, values: dict[str, Any]) -> SignedOrder:
    order_type = values.get("type", OrderType.LIMIT)
    terms = Terms(
        side=values["side"],
        outcome=values["outcome"],
        price=values["price"],
        quantity=values["quantity"],
        expiry=values["expiry"],
        type=order_type,
        time_in_force=values.get("timeInForce", TimeInForce.IOC if order_type == OrderType.MARKET else TimeInForce.GTC),
        post_only=values.get("postOnly", False),
        self_trade=values.get("selfTrade", SelfTrade.CANCEL_RESTING),
    )
    signed = {"terms": terms, "salt": values["nonce"], "maker": values["maker"], "signature": values["signature"]}

    def verify(market: Market) -> SignedOrder:
        check_terms(market, terms)
        return verify_order(wallet=actor.wallet, market=market, **signed)

    return with_recent_market(values["marketId"], verify)


def _client_order_id(body: object) -> str | None:
    """Whatever is wrong with the rest of the order."""
    if isinstance(body, dict) and (value := body.get("clientOrderId")):
        with suppress(DomainError):
            return str(PlaceBody.read_field("clientOrderId", value))
    return None
