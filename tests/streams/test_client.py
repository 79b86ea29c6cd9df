"""The client's stream and local book, against a real gateway behind a relay that can fail."""

import json
import socket
import threading
from contextlib import ExitStack, suppress
from decimal import Decimal

import pytest
from websockets.sync.server import serve

from apikeys.keys import revoke_key
from exchange.models import Event
from exchange.runtime.ports import LOOPBACK, free_port
from markets.lifecycle import update_market
from outcome_client.book import LocalBook
from outcome_client.errors import Refused, Unreachable, WaitTimedOut
from outcome_client.stream import ResyncRequired, Stream, Subscription
from tests.support.sockets import PATIENCE
from tests.support.stream_markets import list_neg_risk_markets
from tests.support.trading import NO, YES, Trader, list_market


class Relay:
    """Passes TCP on to the gateway. `cut` ends its connections, and `freeze` makes them swallow everything."""

    def __init__(self, port):
        self._port = port
        self._listener = socket.create_server((LOOPBACK, 0))
        self.url = f"ws://{LOOPBACK}:{self._listener.getsockname()[1]}"
        self._ends, self._frozen = [], set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def freeze(self):
        self._frozen.update(self._ends)

    def close(self):
        self._ends.append(self._listener)
        self.cut()
        for end in self._ends:
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection((LOOPBACK, self._port))
                self._ends += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._frozen:
                    target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_WR)


@pytest.fixture
def relay(db, socket_server):
    relay = Relay(socket_server.port)
    yield relay
    relay.close()


def take(stream, count):
    return [stream.receive(PATIENCE) for _ in range(count)]


def test_a_stream_resumes_after_a_cut_even_before_its_first_push(relay, alice, bob):
    with Stream(relay.url, ["user_orders", "user_fills"], key=alice.key) as stream:
        relay.cut()
        placed = alice.buy(YES, "10", at="0.42")
        assert stream.receive(PATIENCE).data["orderId"] == placed["orderId"]
        relay.cut()
        bob.buy(NO, "4", at="0.58")
        alice.cancel(placed)
        assert [push.type for push in take(stream, 3)] == ["order_updated", "user_fill", "order_cancelled"]
        with pytest.raises(WaitTimedOut):
            stream.receive(0.3)
        assert stream.reconnections == 2


def test_a_stream_leaves_a_connection_that_has_fallen_silent(relay, alice):
    with Stream(relay.url, ["user_balances"], key=alice.key, stall_seconds=1.5) as stream:
        relay.freeze()
        alice.fund("5")
        assert stream.receive(PATIENCE).data["available"] == "1005"
        assert stream.reconnections >= 1


def test_a_stream_leaves_a_feed_that_beats_but_does_not_advance():
    asked = []

    def stalled_at_first(connection):
        connection.send(json.dumps({"type": "connected"}))
        asked.append(json.loads(connection.recv())["params"]["subscriptions"][0]["since"])
        connection.send(json.dumps({"type": "subscribed", "accepted": [{"sid": 1, "seq": 3}], "rejected": []}))
        stuck = {"type": "heartbeat", "data": {"subscriptions": [{"sid": 1, "seq": 9, "sentSeq": 7}]}}
        push = {"type": "user_fill", "sid": 1, "channel": "user_fills", "seq": 8, "serverTs": 0, "data": {}}
        beats = [{**stuck, "serverTs": seconds * 1000} for seconds in range(0, 615, 5)]
        for frame in beats if len(asked) == 1 else [push]:
            connection.send(json.dumps(frame))
        list(connection)

    with serve(stalled_at_first, LOOPBACK, 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"ws://{LOOPBACK}:{server.socket.getsockname()[1]}"
        with Stream(url, ["user_fills"], key="key", stall_seconds=600) as stream:
            assert stream.receive(PATIENCE).seq == 8
    assert asked == [None, 7]


def test_a_stream_says_when_it_needs_a_fresh_snapshot(relay, alice):
    with Stream(relay.url, ["user_balances"], key=alice.key) as stream:
        relay.cut()
        alice.fund("5")
        Event.objects.all().delete()
        with pytest.raises(ResyncRequired):
            stream.receive(PATIENCE)


def test_a_stream_does_not_retry_a_refusal(relay, alice):
    with pytest.raises(Refused, match="auth_required"):
        Stream(relay.url, ["user_fills"]).open()
    with pytest.raises(Refused, match="No market has the token id"):
        Stream(relay.url, [Subscription("token_book", ["7"])]).open()
    with Stream(relay.url, ["user_fills"], key=alice.key) as stream:
        revoke_key(key_id=alice.key.split("_")[2])
        with pytest.raises(Refused, match="api_key_revoked"):
            stream.receive(PATIENCE)


def test_a_stream_that_cannot_connect_says_so():
    with pytest.raises(Unreachable, match="refused"):
        Stream(f"ws://{LOOPBACK}:{free_port()}", ["system"]).open(timeout=0.3)


def test_a_stream_resumes_each_market_of_a_neg_risk_condition(relay, deployment):
    first, second, _ = list_neg_risk_markets()
    trader = Trader(cash="100")
    with Stream(relay.url, [Subscription("order_book", [first.condition.hash])]) as stream:
        for _ in range(3):
            trader.buy(YES, "1", at="0.1", market=first)
        take(stream, 3)
        relay.cut()
        trader.buy(YES, "1", at="0.2", market=second)
        trader.buy(YES, "1", at="0.3", market=first)
        assert {push.data["price"] for push in take(stream, 2)} == {"0.2", "0.3"}


def test_a_stream_spreads_many_ids_over_several_commands(relay, deployment):
    market = list_market(outcomes=[f"Runner {number}" for number in range(100)])
    many = [Subscription("token_trade_matches", market.token_ids)] * 9
    with Stream(relay.url, [*many, Subscription("condition_lifecycle", [market.condition.hash])]) as stream:
        relay.cut()
        update_market(market=market, title="Who wins?")
        assert stream.receive(PATIENCE).data["title"] == "Who wins?"


def test_a_local_book_equals_the_exchanges_through_a_cut_and_a_resync(relay, market, alice, bob):
    def follow_until_equal(book):
        fresh = alice.get(f"/api/markets/{market.symbol}/orderbook", outcome=NO)
        while book.hash != fresh["hash"]:
            book.update(PATIENCE)

    first = alice.buy(YES, "10", at="0.42")
    with ExitStack() as stack:
        book = stack.enter_context(LocalBook(relay.url, market.token_ids[NO]))
        assert (book.best_bid, book.best_ask.price) == (None, Decimal("0.58"))
        relay.cut()
        alice.buy(YES, "5", at="0.40")
        bob.buy(NO, "4", at="0.58")
        bob.buy(NO, "7", at="0.30")
        follow_until_equal(book)
        assert [(str(level.price), str(level.quantity)) for level in book.asks] == [("0.58", "6"), ("0.6", "5")]
        relay.cut()
        alice.cancel(first)
        Event.objects.all().delete()
        follow_until_equal(book)
        assert [len(book.bids), book.best_ask.price] == [1, Decimal("0.6")]
