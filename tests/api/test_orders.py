"""What the order routes answer."""

from datetime import timedelta, timezone

import pytest

from exchange import clock
from orders.models import Trade
from orders.settling import Failure, Verdict, decide_trades, mark_submitted
from tests.orders.answers import ids
from tests.support.api import call, get, pick
from tests.support.trading import NO, YES, list_market

TX = "0x" + "ab" * 32

in_chain_mode = pytest.mark.parametrize("settlement_mode", ["chain"])


def found(trader, route, **query):
    return [order["id"] for order in get(f"/api/orders/{route}", trader, **query)["orders"]]


def test_an_order_reads_the_same_by_its_id_and_by_its_hash(alice, bob, wait):
    placed_at = clock.iso(clock.now())
    placed = alice.buy(NO, "100", at="0.58", clientOrderId="mine", postOnly=True, expiry=4_000_000_000)
    wait(2)
    bob.buy(YES, "40", at="0.45")

    expected = {
        **{"id": placed["orderId"], "orderHash": placed["orderHash"], "clientOrderId": "mine"},
        **{"userWallet": alice.address, "vault": alice.wallet.vault, "marketId": "RAIN"},
        **{"side": "buy", "outcome": "1", "price": "0.58", "quantity": "100"},
        **{"filledQty": "40", "remainingQty": "60", "settledQty": "40", "pendingQty": "0", "failedQty": "0"},
        **{"type": "limit", "timeInForce": "gtc", "postOnly": True, "expiry": 4_000_000_000},
        **{"status": "PARTIAL", "cancelReason": None, "rejectCode": None},
        **{"createdAt": placed_at, "updatedAt": clock.iso(clock.now())},
    }
    for name in (placed["orderId"], placed["orderId"].upper(), placed["orderHash"], placed["orderHash"].upper()):
        assert get(f"/api/orders/{name}", alice) == expected
    assert get("/api/orders/history", alice) == {
        "walletAddress": alice.address,
        "orders": [expected],
        "nextCursor": None,
    }
    assert get("/api/orders/open", alice)["orders"] == [{**expected, "status": "OPEN"}]


def test_the_lists_filter_by_every_term(alice, bob):
    snow = list_market("SNOW")
    alice.give_sets("10")
    bid = alice.buy(YES, "10", at="0.2", clientOrderId="bid")
    other_bid = alice.buy(NO, "10", at="0.2")
    ask = alice.sell(YES, "10", at="0.7")
    elsewhere = alice.buy(YES, "10", at="0.2", market=snow)
    unfilled = alice.buy(YES, "10", at="0.1", type="market")
    alice.buy(YES, "100000", at="0.1", clientOrderId="dear")
    bob.buy(YES, "10", at="0.2", clientOrderId="bid")

    assert found(alice, "open") == ids(elsewhere, ask, other_bid, bid)
    assert found(alice, "open", marketId="snow") == ids(elsewhere)
    assert found(alice, "open", side="SELL") == ids(ask)
    assert found(alice, "open", outcome=1) == ids(other_bid)
    assert found(alice, "open", marketId="RAIN", side="buy", outcome=0, type="Limit") == ids(bid)
    assert found(alice, "open", clientOrderId="bid") == found(alice, "history", clientOrderId="bid") == ids(bid)
    assert found(alice, "open", type="market") == []
    assert found(alice, "history", type="market") == found(alice, "history", status="cancelled") == ids(unfilled)
    rejected = get("/api/orders/history", alice, status="REJECTED")["orders"]
    assert pick(rejected, "clientOrderId", "rejectCode") == [("dear", "insufficient_balance")]


def test_history_takes_a_span_of_time_with_both_its_ends(alice, wait):
    wait(1.0005 - clock.now().microsecond / 1e6)
    placed, moments = [], []
    for _ in range(3):
        placed.append(alice.buy(YES, "1", at="0.4"))
        moments.append(clock.now())
        wait(60)
    shown = alice.order(placed[1])["createdAt"]
    in_dubai = moments[1].astimezone(timezone(timedelta(hours=4))).isoformat()

    for moment in (shown, shown[:-1], int(moments[1].timestamp()), in_dubai, in_dubai.replace("+", " ")):
        assert found(alice, "history", to=moment) == ids(placed[1], placed[0])
        assert found(alice, "history", **{"from": moment}) == ids(placed[2], placed[1])


def test_snapshots_carry_the_wallets_stream_position(alice):
    def positions():
        return {get(f"/api/{route}", alice)["seq"] for route in ("orders/open", "me/balances", "me/positions")}

    (before,) = positions()
    alice.buy(YES, "10", at="0.4")
    alice.wallet.refresh_from_db()

    assert positions() == {alice.wallet.seq}
    assert alice.wallet.seq > before


@in_chain_mode
def test_fills_and_the_timeline_follow_each_trade_to_its_end(alice, bob, wait):
    start = clock.now()
    placed = alice.buy(NO, "100", at="0.58")
    for quantity in ("10", "20"):
        wait(1)
        bob.buy(YES, quantity, at="0.42")
    first, second = Trade.objects.order_by("id").values_list("id", flat=True)
    wait(1)
    mark_submitted(tx_hashes={first: TX})
    wait(1)
    decide_trades(verdicts=[Verdict(first, tx_hash=TX), Verdict(second, failure=Failure("Unlucky"))])
    wait(1)
    alice.cancel(placed)

    def after(seconds):
        return clock.iso(start + timedelta(seconds=seconds))

    timeline = get(f"/api/orders/{placed['orderHash']}/timeline", alice)
    fills = get(f"/api/orders/{placed['orderHash']}/fills", alice)
    assert timeline["orderId"] == fills["orderId"] == placed["orderId"]
    assert pick(timeline["events"], "at", "type", "tradeId", "quantity", "reason") == [
        (after(0), "order_placed", None, None, None),
        (after(1), "trade_matched", str(first), "10", None),
        (after(2), "trade_matched", str(second), "20", None),
        (after(3), "trade_pending", str(first), "10", None),
        (after(4), "trade_settled", str(first), "10", None),
        (after(4), "trade_failed", str(second), "20", "Unlucky"),
        (after(5), "order_cancelled", None, None, "user"),
    ]
    assert pick(fills["trades"], "quantity", "status", "txHash", "failureReason", "settledAt") == [
        ("20", "settlement_failed", None, "Unlucky", None),
        ("10", "settled", TX, None, after(4)),
    ]
    assert pick(get("/api/me/trades", alice, status="SETTLED")["trades"], "id") == [(str(first),)]


@in_chain_mode
def test_each_way_of_cancelling_lists_the_fills_in_flight(alice, bob):
    def partly_filled():
        placed = alice.buy(NO, "10", at="0.5")
        (trade,) = bob.buy(YES, "4", at="0.5")["trades"]
        return placed["orderId"], [{"orderId": placed["orderId"], "tradeId": trade["id"], "quantity": "4"}]

    def post(route, **body):
        return call("POST", f"/api/orders/{route}", body, by=alice).json()

    ended, fills = partly_filled()
    assert post("cancel", orderId=ended) == {
        **{"orderId": ended, "status": "CANCELLED"},
        **{"remainingQty": "6", "filledQty": "4", "pendingFills": fills},
    }
    name, fills = partly_filled()
    assert post("cancel-batch", orderIds=[name, ended, name, "nothing"]) == {
        "cancelled": [name],
        "notCancelled": {ended: "already_terminal", "nothing": "not_found"},
        "pendingFills": fills,
    }
    name, fills = partly_filled()
    assert post("cancel-all", marketId="rain", side="BUY", outcome="1") == {
        **{"cancelled": [name], "notCancelled": {}, "pendingFills": fills},
        **{"marketId": "RAIN", "side": "buy", "outcome": 1},
    }


def test_only_a_replay_says_that_it_is_one(alice):
    old = alice.sign("buy", YES, "10", "0.4", clientOrderId="a")
    new = alice.sign("buy", YES, "10", "0.3", clientOrderId="b")
    first, again = (call("POST", "/api/orders/place", old, by=alice) for _ in range(2))
    replacement = {"orderId": first.json()["orderId"], "order": new}
    replaced, replaced_again = (call("POST", "/api/orders/replace", replacement, by=alice) for _ in range(2))

    assert (again.json(), replaced_again.json()) == (first.json(), replaced.json())
    answers = (first, again, replaced, replaced_again)
    assert [answer.get("Idempotent-Replayed") for answer in answers] == [None, "true", None, "true"]


def test_a_heartbeat_says_when_it_lapses(alice, wait):
    def beat(seconds):
        return call("POST", "/api/orders/heartbeat", {"timeoutSeconds": seconds}, by=alice).json()

    assert beat(3600) == {"expiresAt": clock.iso(clock.now() + timedelta(hours=1))}
    assert beat("0") == {"expiresAt": None}
