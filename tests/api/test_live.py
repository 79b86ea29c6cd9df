"""The API through the real server."""

import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from eth_account import Account
from playwright.sync_api import expect, sync_playwright

from outcome_client import Client
from tests.support.api import verdict

# `make fuzz` raises these.
FUZZ_EXAMPLES = os.environ.get("FUZZ_EXAMPLES", "5")
FUZZ_PHASES = os.environ.get("FUZZ_PHASES", "examples,fuzzing")
FUZZ_SEED = os.environ.get("FUZZ_SEED", "1")

CHECKS = [
    "not_a_server_error",
    *(f"{part}_conformance" for part in ("status_code", "content_type", "response_headers", "response_schema")),
]


@pytest.fixture(scope="module")
def live(live_ledger):
    """A wallet with a trade and a resting bid, in a market of its own."""
    symbol, account, other = f"REST-{secrets.token_hex(4).upper()}", Account.create(), Account.create()
    live_ledger.run("create_market", symbol, "--fee-bps=100")
    key = live_ledger.run("issue_key", symbol, "--multi-wallet", "--rate-multiplier=1000")["key"]
    for owner, outcome, quantity in ((other, 1, "4"), (account, 0, "10")):
        with Client(live_ledger.api_url, api_key=key, private_key=owner) as client:
            client.faucet("100")
            order = client.buy(symbol, outcome, quantity=quantity, price="0.5")
    headers = {"X-Api-Key": key, "X-User-Wallet": account.address}
    with httpx.Client(base_url=live_ledger.api_url, headers=headers, timeout=60, trust_env=False) as http:
        yield SimpleNamespace(
            url=live_ledger.api_url, http=http, headers=headers, symbol=symbol, order_id=order.order_id
        )


def in_chunks(body):
    return (body[start : start + 4096] for start in range(0, len(body), 4096))


def test_a_chunked_body_keeps_its_filters(live):
    body = json.dumps({"marketId": live.symbol, "side": "sell"}).encode().rjust(256 * 1024)

    answer = live.http.post("/api/orders/cancel-all", content=in_chunks(body))

    assert answer.request.headers["Transfer-Encoding"] == "chunked"
    assert (answer.json()["side"], answer.json()["cancelled"]) == ("sell", [])


@pytest.mark.parametrize("send", [bytes, in_chunks])
def test_an_oversized_body_is_refused_however_it_is_sent(live, send):
    answer = live.http.post("/api/orders/cancel-all", content=send(b"{}".ljust(256 * 1024 + 1)))
    assert verdict(answer) == "413 payload_too_large"


def test_input_that_could_upset_a_parser_is_refused(live):
    for body in (b"[" * 250_000, b'{"a":' * 50_000, b"9" * 250_000, rb'{"marketId": "\ud800\u0000"}', b"\xff\xfe\x00"):
        assert verdict(live.http.post("/api/orders/place", content=body)) == "400 validation_failed"
    for path in ("markets/%00", "markets/%FF%FE", "orders/open?marketId=%ED%A0%80"):
        assert verdict(live.http.get(f"/api/{path}")) == "404 market_not_found"
    assert live.http.get("/api/me/vault", headers={"X-Api-Key": b"\xff"}).status_code == 401


def test_the_docs_page_can_call_the_api_and_loads_nothing_from_elsewhere(live):
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    strays = []

    def keep_local(route):
        if route.request.url.startswith(f"{live.url}/"):
            route.continue_()
        else:
            strays.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        page = browser.new_page()
        page.set_default_timeout(60_000)
        page.route("**/*", keep_local)
        page.on("pageerror", strays.append)
        page.goto(f"{live.url}/api/docs")
        page.get_by_text("Read the exchange's status").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"settlementMode": "ledger"', timeout=60_000)
    assert strays == []


def test_fuzzing_finds_no_500_and_no_answer_off_the_schema(live, tmp_path):
    # Most requests name a real market and order, so that they get past the 404.
    (tmp_path / "schemathesis.toml").write_text(f"""
        [dictionaries]
        markets = {{ values = ["{live.symbol}"] }}
        orders = {{ values = ["{live.order_id}"] }}
        [parameters]
        "path.symbol" = {{ dictionary = "markets", probability = 0.8 }}
        "query.marketId" = {{ dictionary = "markets", probability = 0.8 }}
        "body.marketId" = {{ dictionary = "markets", probability = 0.8 }}
        "path.id" = {{ dictionary = "orders", probability = 0.8 }}
    """)
    run = subprocess.run(
        [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{live.url}/api/schema"),
            *(f"--header={name}:{value}" for name, value in live.headers.items()),
            *(f"--checks={','.join(CHECKS)}", f"--phases={FUZZ_PHASES}", f"--max-examples={FUZZ_EXAMPLES}"),
            *(f"--seed={FUZZ_SEED}", "--generation-database=none", "--max-redirects=0", "--request-timeout=60"),
            *("--suppress-health-check=all", "--warnings=off"),
        ],
        cwd=tmp_path,
        env={**os.environ, "NO_PROXY": "*", "no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    print(run.stdout, run.stderr)
    assert run.returncode == 0
