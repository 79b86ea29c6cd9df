"""The schema's examples are one real session. Run this with RECORD_EXAMPLES=1 to record it again."""

import json
import os
import re
from unittest.mock import Mock

import jsonschema_rs
import pytest
from django.db import OperationalError

from apikeys import limits
from exchange import clock
from exchange.api.schema import EXAMPLES
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_neg_risk_event
from orders.api import reading
from orders.api.docs import openapi
from tests.support.api import call, new_key, template_of
from tests.support.chain import key_named
from tests.support.funds import Holder
from tests.support.trading import NO, YES, list_market

# Ids, hashes, signatures, token ids, cursors and times, which differ from one session to the next.
VARYING = re.compile(
    r"""[0-9a-f]{8}-[0-9a-f-]{27} | (0x)?[0-9a-f]{64,} | \d{10,} | \d{4}-\d\d-\d\dT[\d:.]+Z
    | "id":\ "\d+" | "nextCursor":\ "[\w-]+" """,
    re.X,
)


@pytest.fixture
def session(deployment, settings, wait, monkeypatch):
    """Each route's first exchange, and each error code's."""
    settings.EXCHANGE_FAUCET = True
    rain = list_market("RAIN", fee_taker_bps=600, maker_rebate_bps=2500)
    drafts = [
        MarketDraft(team, f"Will {team} win?", rules=MarketRules(opens_at=clock.now()))
        for team in ("RED", "BLUE", "GOLD")
    ]
    red = create_neg_risk_event(slug="CUP", title="Who wins the cup?", drafts=drafts).markets.get(symbol="RED")
    alice, bob = (Holder(rain, key_named(name)) for name in ("alice", "bob"))
    recorded = {}

    def record(method, path, data=None, **caller):
        response = call(method, f"/api/{path}", data, **caller or {"by": alice})
        answer = response.json()
        if response.status_code != 200:
            recorded.setdefault(answer["code"], {"answer": answer})
        else:
            body = {} if method == "GET" else {"body": data}
            recorded.setdefault(f"{method} {template_of(f'/api/{path}')}", {**body, "answer": answer})
        return answer

    def order(quantity, at, **options):
        return alice.sign("buy", YES, quantity, at, **options)

    record("POST", "faucet", {"amount": "1000"})
    bob.fund("1000")
    bob.buy(NO, "40", at="0.58")
    bob.buy(NO, "25", at="0.55")
    first = order("100", "0.42", clientOrderId="my-first-order")
    name = record("POST", "orders/place", first)["orderId"]
    for path in ("open", "history", name, f"{name}/fills", f"{name}/timeline"):
        record("GET", f"orders/{path}")
    for path in ("trades", "balances", "positions", "fees", "vault", "balance-events?limit=3"):
        record("GET", f"me/{path}")
    for path in ("RAIN", "RAIN/orderbook", "RAIN/trades", "RAIN/ohlc"):
        record("GET", f"markets/{path}")
    for path in ("markets?limit=1", "events", "platform/contracts", "platform/status"):
        record("GET", path)

    batch = record("POST", "orders/place-batch", {"orders": [order("10", "0.4"), order("10", "0.5", postOnly=True)]})
    successor = record("POST", "orders/replace", {"orderId": name, "order": order("60", "0.41")})["placed"]
    record("POST", "orders/cancel", {"orderId": successor["orderId"]})
    record("POST", "orders/cancel-batch", {"orderIds": [batch[0]["orderId"], name]})
    alice.place(order("10", "0.3"))
    record("POST", "orders/cancel-all", {"marketId": "RAIN", "side": "buy"})
    record("POST", "orders/heartbeat", {"timeoutSeconds": 30})

    record("POST", "vault/split", alice.sign_change("Split", "50", red))
    record("GET", "me/vault-operations")
    record("POST", "vault/merge", alice.sign_change("Merge", "20", red))
    record("POST", "vault/convert", alice.sign_change("Convert", "30", red))
    record("POST", "withdrawals/request", alice.sign_withdrawal("100"))
    record("GET", "me/withdrawals")

    record("GET", "orders/open?side=bid")
    record("GET", "orders/nothing")
    record("GET", "markets/SNOW")
    record("GET", "orders/open", key="")
    record("GET", "orders/open", key=new_key("reader", alice.address, scopes=["portfolio:read"]))
    record("POST", "orders/place", {**first, "clientOrderId": None})
    record("POST", "orders/cancel", b" " * 300_000)
    record("GET", "markets/")
    monkeypatch.setattr(limits, "try_redis", Mock(return_value=(51, 500)))
    record("GET", "orders/open", key=new_key("hasty", alice.address, multiplier=1))
    monkeypatch.setattr(reading, "stream_position", Mock(side_effect=OperationalError))
    record("GET", "orders/open")
    return recorded


def steady(examples):
    return {name: VARYING.sub("…", json.dumps(example)) for name, example in examples.items()}


def test_every_operation_has_an_example_that_the_api_really_gives(session):
    if os.environ.get("RECORD_EXAMPLES"):
        EXAMPLES.write_text(json.dumps(session, indent=1) + "\n")

    assert steady(json.loads(EXAMPLES.read_text())) == steady(session)
    for path, operations in openapi()["paths"].items():
        for method, operation in operations.items():
            example = session[f"{method.upper()} {path}"]
            if "requestBody" in operation:
                schema = operation["requestBody"]["content"]["application/json"]["schema"]
                jsonschema_rs.validate(schema, example["body"])
