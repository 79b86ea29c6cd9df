"""Shortcuts to the services, for tests that need many orders or must play the chain's part."""

import secrets
from contextlib import contextmanager

from django.db import connection

from apikeys.authentication import authenticate
from orders.core.terms import Side, SignedOrder, Terms, signed_amounts
from orders.models import IN_FLIGHT, Trade
from orders.placing import Submission, place_orders
from orders.settling import Failure, Verdict, decide_trades
from tests.support.trading import micros


def actor_of(trader):
    return authenticate(key_text=trader.key, user_wallet=trader.address, origin=None)


def submission_of(market, terms):
    """An order as the services get it once its signature has been checked."""
    gives, gets = signed_amounts(terms.side, terms.price, terms.quantity)
    return Submission(
        SignedOrder(
            market_id=market.pk,
            market_is_binary=market.is_binary,
            terms=terms,
            hash=f"0x{secrets.token_hex(32)}",
            salt=0,
            signature="0x",
            maker_amount=gives,
            taker_amount=gets,
            fee_rate_bps=market.fee_taker_bps,
        )
    )


def bid_many(trader, count, outcome, quantity, at):
    terms = Terms(side=Side.BUY, outcome=outcome, price=micros(at), quantity=micros(quantity))
    submissions = [submission_of(trader.market, terms) for _ in range(count)]
    placements = place_orders(actor=actor_of(trader), submissions=submissions)
    assert {placement.answer["status"] for placement in placements} == {"OPEN"}


def settle_everything():
    ids = Trade.objects.filter(IN_FLIGHT).order_by("id").values_list("id", flat=True)
    decide_trades(verdicts=[Verdict(trade_id) for trade_id in ids])


def settle(trade):
    decide_trades(verdicts=[Verdict(Trade.objects.get(pk=trade["id"]).id)])


def fail(trade, *, blaming=None, expired=False):
    failure = Failure("OrderExpired" if expired else "Refused", blaming and blaming["orderHash"], expired)
    decide_trades(verdicts=[Verdict(Trade.objects.get(pk=trade["id"]).id, failure=failure)])


@contextmanager
def writes_failing(table, where):
    """A fault: the database refuses to store such rows."""
    with connection.cursor() as cursor:
        cursor.execute(f"ALTER TABLE {table} ADD CONSTRAINT fault CHECK (NOT ({where})) NOT VALID")
    try:
        yield
    finally:
        with connection.cursor() as cursor:
            cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT fault")
