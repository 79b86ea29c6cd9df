"""An order's status and amounts on `active_orders` and `order_book`, as its fills settle on a real chain."""

import pytest

from orders.models import Order
from settlement import rounds
from settlement.trades.batching import order_struct
from tests.support.sockets import on_condition
from tests.support.trading import NO, YES


class Scene:
    """Alice bids 0.40 for 10 YES, so her order gives 4 USDC."""

    def __init__(self, chain, sockets):
        self.chain, self.market = chain, chain.list_market(tick_size="0.000001")
        self.alice, self.bob = chain.traders(self.market, "alice", "bob")
        self._own = sockets.user(self.alice, "active_orders")
        self._public = sockets.market(on_condition("order_book", self.market))
        self.bid = self.alice.buy(YES, "10", at="0.4")

    def fill(self, quantity):
        return self.bob.buy(NO, quantity, at="0.6")

    def cancel_on_chain(self, trader, placed):
        struct = order_struct(Order.objects.get(pk=placed["orderId"]), self.market.token_ids)
        self.chain.send(trader.signer, self.chain.call("exchange", "cancelOrder", struct))

    def updates(self):
        """Status, settled and in flight, once the chain has had its say. Both channels tell the same."""
        self.chain.settle()
        self._own.catch_up()
        self._public.catch_up()
        rows = self._own.data("active_orders")
        assert rows == self._public.data("order_book")
        assert {(row["orderHash"], row["totalBetSize"]) for row in rows} == {(self.bid["orderHash"], "4000000")}
        assert rows[0]["status"] == "ACTIVE"
        return [(row["status"], row["fillAmount"], row["pendingFillAmount"]) for row in rows[1:]]


@pytest.fixture
def scene(chain, sockets):
    return Scene(chain, sockets)


def test_a_fill_shows_as_pending_until_it_settles_and_the_last_one_fills_the_order(scene):
    scene.fill("4")
    scene.chain.settle()
    scene.fill("6")
    assert scene.updates() == [
        ("ACTIVE", "0", "1600000"),
        ("ACTIVE", "1600000", "0"),
        ("INACTIVE", "1600000", "2400000"),
        ("FILLED", "4000000", "0"),
    ]


def test_a_fill_that_fails_is_pending_no_more_and_never_counts_as_filled(scene):
    scene.cancel_on_chain(scene.bob, scene.fill("10"))
    assert scene.updates() == [("INACTIVE", "0", "4000000"), ("INACTIVE", "0", "0")]


def test_an_order_that_only_partly_settled_never_shows_as_filled(scene):
    scene.fill("4")
    scene.cancel_on_chain(scene.bob, scene.fill("6"))
    assert scene.updates()[-1] == ("INACTIVE", "1600000", "0")


@pytest.mark.parametrize(("rejected", "settled"), [(False, "1600000"), (True, "0")])
def test_a_cancelled_order_still_shows_what_becomes_of_its_fill_in_flight(scene, rejected, settled):
    taker = scene.fill("4")
    if rejected:
        scene.cancel_on_chain(scene.bob, taker)
    rounds.submit()
    assert [fill["quantity"] for fill in scene.alice.cancel(scene.bid)["pendingFills"]] == ["4"]
    assert scene.updates() == [("ACTIVE", "0", "1600000"), ("INACTIVE", "0", "1600000"), ("INACTIVE", settled, "0")]


def test_a_remainder_within_the_tolerance_ends_as_filled(scene):
    scene.fill("9.99995")
    assert scene.updates() == [("INACTIVE", "0", "3999980"), ("FILLED", "3999980", "0")]


def test_a_remainder_below_the_minimum_is_cancelled_as_dust(scene):
    scene.fill("9.5")
    assert scene.updates() == [("INACTIVE", "0", "3800000"), ("INACTIVE", "3800000", "0")]
