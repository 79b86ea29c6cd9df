"""Commands, good and bad."""

import json
import random
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.frames import Frame, Opcode

from markets.drafts import MarketDraft
from markets.listing import create_market
from orders.models import Order
from tests.support.sockets import on_tokens
from tests.support.trading import YES, list_market


def answer_to(socket, payload):
    socket.connection.send(payload)
    return socket.receive_until(lambda frame: frame["type"] != "heartbeat" and "sid" not in frame)


def test_subscriptions_are_listed_and_ended(sockets, market, alice):
    socket = sockets.market(on_tokens("token_book", market), "system")
    assert socket.greeting["data"] == {"gateway": "market"}
    assert socket.command("list_subscriptions")["subscriptions"] == [
        {"sid": 1, "channel": "token_book", "ids": market.token_ids},
        {"sid": 2, "channel": "system", "ids": ["platform_status"]},
    ]
    answer = socket.command("unsubscribe", sids=[1, 1, 99])
    assert (answer["type"], answer["sids"]) == ("unsubscribed", [1])
    alice.buy(YES, "1", at="0.1")
    assert {push["type"] for push in socket.catch_up()} == {"book_snapshot"}
    assert [row["sid"] for row in socket.command("list_subscriptions")["subscriptions"]] == [2]


def test_input_is_read_as_people_send_it(sockets, market):
    socket, token, condition = sockets.market(), market.token_ids[YES], market.condition.hash
    accepted = socket.subscribe(
        {"channel": " Token_Book ", "ids": [int(token), f" {token} "], "since": "1"},
        {"channel": "order_book", "ids": [condition.upper()], "since": {condition.upper(): 1.0}},
        {"channel": "system", "ids": None, "since": None},
    )
    assert [row["seq"] for row in accepted] == [{token: 1}, {condition: 1}, {"platform_status": 0}]
    for command_id in ("a-name", 0, 0.25, None):
        frame = "\ufeff" + json.dumps({"id": command_id, "cmd": "PING"})
        for payload in (frame, frame.encode()):
            answer = answer_to(socket, payload)
            assert (answer["type"], answer["id"]) == ("pong", command_id)


def test_a_bad_subscription_is_rejected_alone_and_by_name(sockets, market):
    hidden = create_market(draft=MarketDraft("SECRET", "Not announced yet?"))
    token = market.token_ids[YES]
    faults = [
        ({"channel": "token_books"}, "must be one of"),
        ({"channel": "user_fills"}, "is served on /ws/user"),
        ({"channel": "token_book"}, "ids must be a list"),
        ({"channel": "token_book", "ids": token}, "ids must be a list"),
        ({"channel": "token_book", "ids": ["7"]}, "No market has the token id '7'"),
        ({"channel": "token_book", "ids": ["\x00"]}, "An id must be"),
        (on_tokens("token_book", hidden), "No market has the token id"),
        ({"channel": "order_book", "ids": [token]}, "No market has the condition id"),
        ({"channel": "system", "ids": ["weather"]}, "The only id of system"),
        ({"channel": "system", "sinse": 1}, "no field 'sinse'"),
        ({"channel": "system", "since": -1}, "since must be a whole number"),
        ({"channel": "system", "since": True}, "since must be a whole number"),
        (on_tokens("token_book", market, since=1), "give since as"),
        (on_tokens("token_book", market, since={"7": 1}), "since names '7'"),
        (7, "must be an object"),
    ]
    answer = sockets.market().ask(*(entry for entry, _ in faults), "system")
    assert [row["channel"] for row in answer["accepted"]] == ["system"]
    for rejection, (_, words) in zip(answer["rejected"], faults, strict=True):
        assert rejection["code"] == "invalid_params"
        assert words in rejection["message"]


def test_a_socket_has_256_subscriptions_of_100_ids(sockets, deployment):
    market = list_market(outcomes=[f"Runner {number}" for number in range(101)])
    socket = sockets.market()
    (rejection,) = socket.ask(on_tokens("token_ohlc", market))["rejected"]
    assert rejection["code"] == "subscription_too_many_ids"
    socket.subscribe({"channel": "token_ohlc", "ids": market.token_ids[:100]})
    answer = socket.ask(*["system"] * 256)
    assert (len(answer["accepted"]), answer["rejected"][0]["code"]) == (255, "subscription_cap_exceeded")
    socket.command("unsubscribe", sids=[1])
    socket.subscribe("system")


def test_a_snapshot_may_be_larger_than_any_command(sockets, alice):
    market = list_market(tick_size="0.000001", min_size="0.000001")
    alice.buy(YES, "1.000001", at="0.000001", market=market)
    row = Order.objects.values().get()
    Order.objects.bulk_create(
        Order(**{**row, "id": n, "hash": f"0x{n:064x}", "rank": -n, "arrival": n}) for n in range(2, 1502)
    )
    snapshot = sockets.market(on_tokens("token_book", market)).next("book_snapshot")
    assert len(snapshot["data"]["bids"]) == 1501


def test_junk_gets_an_error_and_the_socket_carries_on(sockets):
    socket = sockets.market("system")
    junk = {
        "{": "invalid_json",
        "[1]": "invalid_json",
        "[" * 60_000: "invalid_json",
        b"\xff\xfe\x00": "invalid_json",
        '{"id": NaN}': "invalid_json",
        "": "unknown_command",
        '{"cmd": ["ping"]}': "unknown_command",
        '{"cmd": "\\ud800"}': "unknown_command",
        '{"id": "\\ud800", "cmd": "ping"}': "invalid_params",
        '{"id": 1e999, "cmd": "ping"}': "invalid_params",
        '{"id": 99999999999999999999, "cmd": "ping"}': "invalid_params",
        '{"cmd": "subscribe"}': "invalid_params",
        '{"cmd": "subscribe", "params": {"subscriptions": {}}}': "invalid_params",
        '{"cmd": "unsubscribe", "params": {"sids": [[]]}}': "invalid_params",
        '{"cmd": "get_book_snapshot", "params": {"sid": 1}}': "invalid_params",
    }
    for payload, code in junk.items():
        answer = answer_to(socket, payload)
        assert (answer["type"], answer["code"]) == ("error", code), payload[:50]
    assert socket.command("dance")["code"] == "unknown_command"
    assert socket.command("ping")["type"] == "pong"


def test_every_scrambled_command_is_answered(sockets, market):
    rng = random.Random(1)
    atoms = [None, True, -1, 0, 1, 2**70, 1.5, "", "\ud800", "\x00", "token_book", "system", *market.token_ids]

    def anything(depth):
        if depth and rng.random() < 0.5:
            members = [anything(depth - 1) for _ in range(rng.randrange(3))]
            return members if rng.random() < 0.6 else {str(rng.choice(atoms)): value for value in members}
        return rng.choice(atoms)

    socket = sockets.market()
    for _ in range(200):
        channel = rng.choice(["token_book", "order_book", "system", anything(1)])
        entry = {"channel": channel, "ids": rng.choice([market.token_ids, anything(2)]), "since": anything(1)}
        answer = socket.command("subscribe", subscriptions=[entry, anything(2)])
        assert len(answer["accepted"] + answer["rejected"]) == 2


def test_an_oversized_frame_or_a_flood_ends_only_that_socket(sockets, alice):
    bystander, big = sockets.user(alice, "user_orders"), sockets.market()
    with suppress(ConnectionClosed):
        big.connection.send("x" * (64 * 1024 + 1))
    assert big.closing()[0] == 1009
    for frame in (Frame(Opcode.TEXT, b'{"cmd": "ping"}'), Frame(Opcode.PING, b"")):
        flooder = sockets.market()
        flooder.connection.socket.sendall(frame.serialize(mask=True) * 2_000)
        assert flooder.closing() == (4429, "rate_limited")
    alice.buy(YES, "1", at="0.1")
    bystander.next("order_placed")


def test_there_is_no_socket_at_other_paths(sockets):
    with pytest.raises(InvalidStatus, match="403"):
        sockets.open("/ws/admin")
