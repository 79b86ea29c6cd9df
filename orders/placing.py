"""Placing orders: hold, match, trades, events and the answer commit together or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from apikeys.actors import Actor
from apikeys.links import link_wallet
from exchange.errors import Conflict, DomainError
from exchange.ids import new_id
from exchange.rows import Param, Prepared, among, new_row
from orders.admission import check_admissible, check_outlasts_delay, check_rules_still_hold, find_refusal
from orders.book import Book, Reach, opens_book
from orders.core.matching import Place, place_in_book
from orders.core.states import OrderStatus
from orders.core.terms import SignedOrder
from orders.executing import execute, plan
from orders.models import Order, Receipt, Trade
from orders.naming import orders_by_hash
from orders.shapes import PlaceAnswer, present_placement

_RECEIPTS = Prepared(lambda: Receipt.objects.filter(among("client_order_id", "ids"), wallet_id=Param("wallet")))


@dataclass(frozen=True, slots=True)
class Submission:
    """An order as it arrived. One that could not be read carries the error: a retry is replayed all the same."""

    order: SignedOrder | DomainError
    client_order_id: str | None = None


@dataclass(frozen=True, slots=True)
class Placement:
    answer: PlaceAnswer
    receipt: Receipt | None
    # None when the answer is a replay.
    order: Order | None = None
    trades: list[Trade] = field(default_factory=list)

    @property
    def replayed(self) -> bool:
        return self.order is None

    @property
    def rejected(self) -> bool:
        return self.answer["status"] == OrderStatus.REJECTED


def place_order(*, actor: Actor, submission: Submission) -> Placement:
    (result,) = place_orders(actor=actor, submissions=[submission])
    if isinstance(result, DomainError):
        raise result
    return result


@opens_book
def place_orders(*, actor: Actor, submissions: Sequence[Submission]) -> list[Placement | DomainError]:
    """Place one wallet's orders in turn, in one commit. Each stands alone: an error stops no other."""
    intake = Intake(actor, submissions)
    results: list[Placement | DomainError] = []
    for submission in submissions:
        try:
            results.append(intake.replay(submission) or intake.place(submission))
        except DomainError as error:
            results.append(error)
    intake.desk.changes.commit_when_written()
    intake.desk.write()
    return results


class Intake:
    """Takes the locks that some submissions need, and places them. An error leaves no trace."""

    def __init__(self, actor: Actor, submissions: Sequence[Submission], also_lock: Sequence[int] = ()) -> None:
        signed = [s.order for s in submissions if isinstance(s.order, SignedOrder)]
        reaches = [Reach(order.market_id, _place_of(order), order.terms.quantity) for order in signed]
        # These are read under the wallet's lock, so that of many racing copies exactly one finds nothing.
        same_hash = orders_by_hash(order.hash for order in signed)
        ids = [s.client_order_id for s in submissions if s.client_order_id]
        receipts = _RECEIPTS.query(wallet=actor.wallet.pk, ids=ids)
        self._book = Book(actor.wallet.pk, reaches, also_lock=also_lock, then=[same_hash, receipts])
        self.desk = self._book.desk
        self._actor = actor
        self._linked = actor.linked

        earlier = same_hash.rows
        self._seen = {order.hash for order in earlier}
        self._placed = {order.hash: order for order in earlier if order.status != OrderStatus.REJECTED}
        self._receipts = {receipt.client_order_id: receipt for receipt in receipts.rows}

    def replay(self, submission: Submission) -> Placement | None:
        receipt = self._receipts.get(submission.client_order_id or "")
        if receipt is None or not self._is_linked():
            return None
        return Placement(cast(PlaceAnswer, receipt.answer), receipt)

    def place(self, submission: Submission) -> Placement:
        desk, signed = self.desk, submission.order
        if isinstance(signed, DomainError):
            raise signed
        check_rules_still_hold(self._actor.wallet, desk.markets[signed.market_id], signed)
        self._check_is_new(signed, submission.client_order_id)
        order = self._draft(signed, submission.client_order_id)
        check_admissible(desk, order)

        planned = plan(self._book, order)
        trades: list[Trade] = []
        if refusal := find_refusal(desk, order, planned):
            desk.reject(order, refusal.code)
        else:
            if planned.takes and order.market.delay_seconds:
                order.release_at = check_outlasts_delay(order, desk.now)
            desk.accept(desk.adopt(order))
            self._placed[order.hash] = order
            if order.release_at is None:
                trades = execute(self._book, order, planned)

        self._link(order)
        answer = present_placement(order, trades, refusal)
        return Placement(answer, self._keep_receipt(order, answer), order, trades)

    def _check_is_new(self, signed: SignedOrder, client_order_id: str | None) -> None:
        if earlier := self._placed.get(signed.hash):
            raise Conflict(
                "duplicate_order",
                "This signed order has already been placed. For another one, sign with a new nonce.",
                {"orderId": str(earlier.id)} if self._is_linked() else {},
            )
        if client_order_id in self._receipts:
            raise Conflict("duplicate_order", "This wallet has used that clientOrderId. Choose another.")

    def _draft(self, signed: SignedOrder, client_order_id: str | None) -> Order:
        terms, (book, rank) = signed.terms, _place_of(signed)
        order = new_row(
            Order,
            id=new_id(),
            wallet_id=self._actor.wallet.pk,
            market_id=signed.market_id,
            client_order_id=client_order_id,
            side=terms.side,
            outcome=terms.outcome,
            price=terms.price,
            quantity=terms.quantity,
            expiry=terms.expiry,
            type=terms.type,
            time_in_force=terms.time_in_force,
            post_only=terms.post_only,
            self_trade=terms.self_trade,
            hash=signed.hash,
            salt=str(signed.salt),
            signature=signed.signature,
            maker_amount=signed.maker_amount,
            taker_amount=signed.taker_amount,
            fee_rate_bps=signed.fee_rate_bps,
            book=book,
            rank=rank,
            status=OrderStatus.PENDING,
            created_at=self.desk.now,
            updated_at=self.desk.now,
        )
        self.desk.attach(order)
        return order

    def _is_linked(self) -> bool:
        # A racing copy of this request may have made the link since the caller was authenticated.
        self._linked = self._linked or self._actor.wallet.links.filter(partner_id=self._actor.partner_id).exists()
        return self._linked

    def _link(self, order: Order) -> None:
        # A signature that was seen before proves nothing: it may have been copied from the chain.
        if not self._linked and order.hash not in self._seen:
            link_wallet(wallet=order.wallet, partner_id=self._actor.partner_id)
            self._linked = True

    def _keep_receipt(self, order: Order, answer: PlaceAnswer) -> Receipt | None:
        if order.client_order_id is None:
            return None
        receipt = self._receipts[order.client_order_id] = new_row(
            Receipt,
            wallet_id=order.wallet_id,
            client_order_id=order.client_order_id,
            answer=answer,
            created_at=self.desk.now,
        )
        self.desk.changes.insert(receipt)
        return receipt


def _place_of(order: SignedOrder) -> Place:
    terms = order.terms
    return place_in_book(binary=order.market_is_binary, outcome=terms.outcome, side=terms.side, price=terms.price)
