import json
import logging
import sys

import pytest
from django.http import HttpResponse

from exchange.logs import RequestIdMiddleware, json_formatter
from tests.support.processes import LiveExchange

SECRET = "Zq3_" * 10 + "abc"
KEY = f"ps_live_0123456789abcdef_{SECRET}"


def line(message, *arguments, exc_info=None, **extra):
    record = logging.getLogger("test").makeRecord("test", 40, "", 0, message, arguments, exc_info, extra=extra)
    return json_formatter().format(record)


def test_a_line_is_one_json_object_whatever_text_it_carries():
    text = line("market %s", 'a"\nb', wallet="0xabc", legs=3)

    assert "\n" not in text
    expected = {"event": 'market a"\nb', "level": "error", "logger": "test", "wallet": "0xabc", "legs": 3}
    assert expected.items() <= json.loads(text).items()


@pytest.mark.parametrize(
    ("text", "secret"),
    [
        (f"refused {KEY}", SECRET),
        ("GET /ws/user?since=3&apiKey=hunter2", "hunter2"),
        ("postgresql://exchange:hunter2@db/exchange", "hunter2"),
        ("redis://:hunter2@cache/0", "hunter2"),
        ("signed 0x" + "ab" * 65, "ab" * 65),
        ("pepper is a-pepper-for-tests-" + "0123456789" * 4, "a-pepper-for-tests"),
    ],
)
def test_a_secret_is_hidden_in_messages_fields_and_tracebacks(text, secret):
    try:
        raise ValueError(text)
    except ValueError:
        logged = line("failed: %s", text, exc_info=sys.exc_info(), nested={"values": [text]})

    assert secret not in logged
    assert logged.count("[hidden]") == 3


def test_a_field_named_like_a_secret_is_hidden_and_public_ids_are_not():
    transaction = "0x" + "cd" * 32
    logged = json.loads(line(KEY, passphrase="open sesame", key_id="0123", transaction=transaction))

    assert logged["event"] == "ps_live_0123456789abcdef_[hidden]"
    assert (logged["passphrase"], logged["key_id"], logged["transaction"]) == (
        "[hidden]",
        "0123",
        transaction,
    )


@pytest.mark.parametrize(("given", "kept"), [("from-proxy.1", True), ("", False), ("a b", False), ("x" * 65, False)])
def test_a_request_and_its_log_lines_share_an_id(rf, given, kept):
    response = RequestIdMiddleware(lambda _: HttpResponse(line("inside")))(rf.get("/", HTTP_X_REQUEST_ID=given))

    assert json.loads(response.content)["request_id"] == response["X-Request-Id"]
    assert (response["X-Request-Id"] == given) is kept


def test_the_most_talkative_level_works(tmp_path):
    live = LiveExchange(tmp_path, EXCHANGE_LOG_LEVEL="debug")

    result = live.execute("shell", "--no-imports", "-c", "import logging; logging.debug('a detail')")

    assert "a detail" in [json.loads(line)["event"] for line in result.stderr.splitlines()]
