import json

import pytest

from orders.models import Order, Receipt
from tests.support.api import blame, call, pick, verdict
from tests.support.trading import NO, YES

PLACE = "/api/orders/place"
INVALID = "400 validation_failed"


def with_raw(order, name, text):
    """The order as JSON, with one field's value given as it is on the wire."""
    return json.dumps({**order, name: "@"}).replace('"@"', text).encode()


@pytest.fixture
def order(alice):
    return alice.sign("buy", NO, "10", "0.4", nonce=2**200)


def assert_untouched(trader):
    assert trader.cash == ("1000", "0")
    assert not Order.objects.exists()
    assert not Receipt.objects.exists()


def test_an_order_means_the_same_however_it_is_spelt(alice):
    spellings = {
        "marketId": ['"rain"', '" RAIN "'],
        "side": ['"BUY"', '"Buy"'],
        "outcome": ['"1"', "1.0"],
        "price": ["0.57", '"0.570000000"', '".57"', "5.7e-1", '" 0.57 "'],
        "quantity": ["8.2", '"8.20"', "82E-1", '"+8.2"'],
        "nonce": [lambda body: body["nonce"]],
        "expiry": ['"0"'],
        "maker": [lambda body: f'"{body["maker"].upper()}"'],
        "signature": [
            lambda body: f'"{body["signature"].upper()}"',
            lambda body: f'"{body["signature"][:-2]}0{int(body["signature"][-2:], 16) - 27}"',
        ],
        "clientOrderId": ["null"],
        "type": ["null", '"LIMIT"'],
        "timeInForce": ["null", '"GTC"'],
        "postOnly": ["null", "false", '"False"'],
        "selfTrade": ["null", '"CANCEL_RESTING"'],
    }
    for name, texts in spellings.items():
        for text in texts:
            body = alice.sign("buy", NO, "8.2", "0.57")
            answer = call("POST", PLACE, with_raw(body, name, text(body) if callable(text) else text), by=alice)
            assert verdict(answer) == "200", (name, text, answer.content)

    orders = alice.get("/api/orders/open")["orders"]
    assert len(orders) == sum(map(len, spellings.values()))
    assert set(pick(orders, "marketId", "side", "outcome", "price", "quantity", "timeInForce", "postOnly")) == {
        ("RAIN", "buy", "1", "0.57", "8.2", "gtc", False)
    }


def test_a_body_is_read_however_it_was_saved_or_labelled(alice):
    for encoding, content_type in [
        ("utf-8-sig", "application/json"),
        ("utf-16", "application/json; charset=utf-16"),
        ("utf-8", "application/x-www-form-urlencoded"),
        ("utf-8", "text/plain"),
    ]:
        label = f"café 🎲 <b>' \"[[[[[[[[[{{ {encoding} {content_type}"
        order = alice.sign("buy", YES, "1", "0.4", clientOrderId=label)
        text = json.dumps(order, indent=2, ensure_ascii=False).replace("\n", "\r\n")

        answer = call("POST", PLACE, text.encode(encoding), by=alice, content_type=content_type)

        found = alice.get("/api/orders/open", clientOrderId=label)["orders"]
        assert pick(found, "id", "clientOrderId") == [(answer.json()["orderId"], label)]


def test_each_bad_field_is_refused_by_name_and_nothing_is_locked(alice, order):
    refusals = {
        "marketId": {INVALID: ["null", "7", '""', r'"RA\u0000IN"', r'"\ud800"', f'"{"R" * 101}"']},
        "side": {INVALID: ["null", "0", '"bid"', '["buy"]', r'"\udc00"']},
        "outcome": {"400 invalid_outcome": ["2", "-1", "0.5", "true", '"YES"', r'"\u0661"', "9" * 200]},
        "price": {
            "400 invalid_amounts": ["0", "1", "-0.4", '"0.4000001"', "0.405", "0.30000000000000004", "1e400"],
            INVALID: ['"0,42"', '"42%"', '"NaN"', '"Infinity"', "true", "{}", '""', r'"\uff10.\uff14"', "1e999999999"],
        },
        "quantity": {
            "400 invalid_amounts": ["0", "0.5", "1000000001", '"10.0000001"', "1e-9999", "9" * 99],
            INVALID: ['"1,000"', '"1_000"', '"0x10"', "9" * 4000, f'"{"9" * 100_000}"'],
        },
        "nonce": {INVALID: ["-1", str(2**256), "1.5", "1e30", '"abc"', "null"]},
        "expiry": {INVALID: ["-1", str(2**63), '"2030-01-01"', "false"]},
        "maker": {INVALID: ['"0x12"', "12", f'"{"ab" * 20}"']},
        "signature": {INVALID: ["null", "{}", f'"0x{"a" * 1000}"']},
        "clientOrderId": {INVALID: ['""', "7", f'"{"a" * 129}"', r'"a\u0000"', r'"a\udfff"', "[[]]"]},
        "type": {INVALID: ['"stop"']},
        "timeInForce": {"400 invalid_tif": ['"day"', "1"]},
        "postOnly": {INVALID: ['"yes"', "1"]},
        "selfTrade": {INVALID: ['"allow"']},
        "quanity": {INVALID: ['"10"']},
        "client_order_id": {INVALID: ["null"]},
    }
    for name, groups in refusals.items():
        for expected, texts in groups.items():
            for text in texts:
                answer = call("POST", PLACE, with_raw(order, name, text), by=alice)
                assert blame(answer) == f"{expected} {name}", text[:50]
                assert (answer.json()["status"], answer.json()["orderId"]) == ("REJECTED", "")
                assert len(answer.content) < 500
    assert_untouched(alice)


def test_a_misspelt_field_gets_a_suggestion(alice, order):
    answer = call("POST", PLACE, {**order, "timeinforce": "ioc"}, by=alice)
    assert "Did you mean timeInForce?" in answer.json()["message"]


def test_an_order_that_is_unsound_as_a_whole_stores_nothing(alice, order):
    refused = [
        ({**order, "type": "market", "timeInForce": "gtc"}, "400 invalid_tif"),
        ({**order, "postOnly": True, "timeInForce": "fok"}, "400 invalid_tif"),
        ({**order, "signature": "0x1234"}, "400 bad_signature"),
        ({**order, "signature": "0x" + "00" * 65}, "400 bad_signature"),
        ({**order, "maker": alice.address}, "400 bad_signature"),
        ({**order, "marketId": "SNOW"}, "404 market_not_found"),
        (alice.sign("buy", YES, "10", "0.4", expiry=1), "400 expired"),
    ]
    answers = [call("POST", PLACE, {**body, "clientOrderId": "a"}, by=alice) for body, _ in refused]
    assert list(map(verdict, answers)) == [expected for _, expected in refused]
    assert_untouched(alice)


def test_a_bad_signature_comes_with_the_typed_data_that_would_have_been_accepted(alice, bob, order):
    wrong = bob.account.sign_typed_data(
        full_message=call("POST", PLACE, {**order, "signature": "0x"}, by=alice).json()["details"]["typedData"]
    )
    details = call("POST", PLACE, {**order, "signature": wrong.signature.to_0x_hex()}, by=alice).json()["details"]
    assert details["recovered"] == bob.address

    right = alice.account.sign_typed_data(full_message=details["typedData"])
    placed = alice.place({**order, "signature": right.signature.to_0x_hex()})
    assert (placed["status"], placed["orderHash"]) == ("OPEN", right.message_hash.to_0x_hex())


@pytest.mark.parametrize(
    "route", ["place", "place-batch", "replace", "cancel", "cancel-batch", "cancel-all", "heartbeat"]
)
def test_a_body_that_cannot_be_read_is_refused_with_the_reason(alice, route):
    placed = alice.buy(YES, "10", at="0.4")
    reasons = {
        b'{"side": "buy",}': "line 1, column",
        b"side=buy": "line 1, column 1",
        b"\x00": "line 1, column 1",
        b'{"side": "\xe9"}': "not UTF-8",
        b'{"outcome": NaN}': "NaN is not a number",
        b'{"side": "buy", "side": "sell"}': "'side' twice",
        b'{"outcome": ' + b"9" * 200_000 + b"}": "too long",
        b'{"outcome": 1e' + b"9" * 30 + b"}": "too long",
        b'{"side":' + b"[" * 8 + b"]" * 8 + b"}": "more than 8 deep",
        b"[" * 200_000: "more than 8 deep",
        b'{"a":' * 40_000: "more than 8 deep",
        ("[" * 100_000).encode("utf-16"): "more than 8 deep",
        rb'["]]\"]]\\",' * 20_000: "more than 8 deep",
        b"[" * 3 + b"[]," * 8 + b'"' + rb"\"" * 100_000: "Unterminated string",
        b"[]": "a JSON object",
        b'"all"': "a JSON object",
        rb'{"\ud800\u0000": 1}': "has no field",
    }
    for body, reason in reasons.items():
        answer = call("POST", f"/api/orders/{route}", body, by=alice)
        assert verdict(answer) == INVALID, body[:40]
        assert reason in answer.json()["message"]
    assert alice.order(placed)["status"] == "OPEN"


def test_a_body_may_be_256_kib_and_no_more(alice, order):
    body = json.dumps(order).encode().ljust(256 * 1024)
    assert verdict(call("POST", PLACE, body + b" ", by=alice)) == "413 payload_too_large"
    assert_untouched(alice)
    assert verdict(call("POST", PLACE, body, by=alice)) == "200"


def test_cancel_all_takes_any_kind_of_empty_body(alice):
    for body in (b"", b"{}", b"null", b"\xef\xbb\xbf\r\n", b'{"marketId": null, "side": null, "outcome": null}'):
        placed = alice.buy(YES, "10", at="0.4")
        assert call("POST", "/api/orders/cancel-all", body, by=alice).json()["cancelled"] == [placed["orderId"]]


def test_a_bad_filter_or_list_cancels_and_places_nothing(alice, order):
    name = alice.buy(YES, "10", at="0.4")["orderId"]
    refused = [
        ("cancel-all", {"market": "RAIN"}, f"{INVALID} market"),
        ("cancel-all", {"marketId": ""}, f"{INVALID} marketId"),
        ("cancel-all", {"marketId": "SNOW"}, "404 market_not_found"),
        ("cancel-all", {"marketId": "RAIN", "outcome": 2}, "400 invalid_outcome outcome"),
        ("cancel-all?side=sell", {}, f"{INVALID} side"),
        ("cancel", {"id": name}, f"{INVALID} id"),
        ("cancel-batch", {"orderIds": name}, f"{INVALID} orderIds"),
        ("cancel-batch", {"orderIds": []}, f"{INVALID} orderIds"),
        ("cancel-batch", {"orderIds": [name] * 101}, f"{INVALID} orderIds"),
        ("cancel-batch", {"orderIds": [name, None]}, f"{INVALID} orderIds"),
        ("cancel-batch", {"orderIds": [name, "\ud800"]}, f"{INVALID} orderIds"),
        ("place-batch", {"orders": [order] * 11}, f"{INVALID} orders"),
        ("replace", {"orderId": name}, f"{INVALID} order"),
        ("replace", {"orderId": name, "order": {**order, "price": "0,4"}}, f"{INVALID} price"),
        ("heartbeat", {"timeoutSeconds": 3601}, f"{INVALID} timeoutSeconds"),
        ("heartbeat", {"timeoutSeconds": 0.5}, f"{INVALID} timeoutSeconds"),
    ]
    answers = [call("POST", f"/api/orders/{route}", body, by=alice) for route, body, _ in refused]
    assert list(map(blame, answers)) == [expected for *_, expected in refused]
    assert alice.cash == ("996", "4")


def test_a_bad_entry_in_a_batch_is_refused_alone(alice, order):
    orders = [None, {**order, "price": "0,4", "clientOrderId": "a"}, {"clientOrderId": "\0"}, order]

    entries = call("POST", "/api/orders/place-batch", {"orders": orders}, by=alice).json()

    assert pick(entries, "success", "status", "clientOrderId") == [
        (False, "REJECTED", None),
        (False, "REJECTED", "a"),
        (False, "REJECTED", None),
        (True, "OPEN", None),
    ]
    assert entries[1]["details"] == {"field": "price"}


def test_each_bad_parameter_is_refused_by_name(alice):
    expected = {
        "orders/history?limit=0": "400 invalid_limit limit",
        "orders/history?limit=-1": "400 invalid_limit limit",
        "orders/history?limit=ten": "400 invalid_limit limit",
        "orders/history?limit=1.5": "400 invalid_limit limit",
        "orders/history?cursor=abc": "400 invalid_cursor cursor",
        "orders/history?cursor=%00%C3%A9": "400 invalid_cursor cursor",
        "me/balance-events?cursor=" + "A" * 22: "400 invalid_cursor cursor",
        "orders/history?side=bid": f"{INVALID} side",
        "orders/history?side=buy&side=sell": f"{INVALID} side",
        "orders/history?status=LIVE": f"{INVALID} status",
        "orders/history?outcome=yes": "400 invalid_outcome outcome",
        "orders/history?from=yesterday": f"{INVALID} from",
        "orders/history?to=0001-01-01T00:00:00%2B01:00": f"{INVALID} to",
        "orders/history?clientOrderId=%00": f"{INVALID} clientOrderId",
        "orders/history?market=RAIN": f"{INVALID} market",
        "orders/history?marketId=%00": "404 market_not_found",
        "orders/history?" + "&".join(["side=buy"] * 2000): INVALID,
        "orders/%00": "404 order_not_found",
        "markets?eventId=%00": f"{INVALID} eventId",
        "markets/%00%ED%A0%80": "404 market_not_found",
        "markets/RAIN/orderbook?outcome=2": "400 invalid_outcome outcome",
        "markets/RAIN/orderbook?depth=0": f"{INVALID} depth",
        "markets/RAIN/ohlc?interval=2m": f"{INVALID} interval",
        "markets/RAIN/ohlc?from=9999-12-31&to=0001-01-01&interval=1D": "200",
        "orders/history?to=9999-12-31T23:59:59.999999Z&from=0": "200",
        "orders/history?side=&cursor=&limit=": "200",
        "me/balance-events?cursor=__________8": "200",
    }
    assert {path: blame(call("GET", f"/api/{path}", by=alice)) for path in expected} == expected
