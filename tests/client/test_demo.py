"""`exchange up --demo`, and the examples that the docs run on it."""

import json
import re
import secrets
import signal
from decimal import Decimal

import pytest
from django.core.management import call_command

from backoffice.demo.catalogue import SAMPLES
from exchange.runtime.anvil import call_anvil
from exchange.runtime.failures import RuntimeFailure
from outcome_client import Client
from tests.support.partners import blocks_of
from tests.support.processes import LiveExchange, survivors
from tests.support.services import wait_until
from tests.support.typescript import run_typescript

READY = "The demo is ready"
BALANCES = ["42 USDC, 100 No, nothing locked", "58 USDC, 96.52 Yes, nothing locked"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with LiveExchange(tmp_path_factory.mktemp("demo"), "--demo") as live:
        live.wait_for_output(READY)
        live.first_output = live.output()
        yield live


@pytest.fixture(scope="module")
def api_key(demo):
    return demo.run("issue_key", "me", "--multi-wallet")["key"]


@pytest.fixture
def reader(demo, api_key, monkeypatch):
    """The environment of someone who follows the docs, with a funded wallet. Gives that wallet's client."""
    variables = {"URL": demo.api_url, "API_KEY": api_key, "PRIVATE_KEY": f"0x{secrets.token_hex(32)}"}
    for name, value in variables.items():
        monkeypatch.setenv(f"OUTCOME_{name}", value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Client.from_env() as client:
        client.faucet("100")
        yield client


def examples(demo, page, language="python"):
    return [block.replace("http://127.0.0.1:8000", demo.api_url) for block in blocks_of(page, language)]


def balances_in(output):
    return re.findall(r"Wallet \w +(0x\w{40})  (.*locked)", output)


def test_the_first_start_tells_a_trade_from_signature_to_user_fill(demo):
    output = demo.first_output

    steps = re.findall(r"^ +\d+\.\d+ s +(\w+)", output, re.MULTILINE)
    assert steps[:5] == ["signed", "OPEN", "signed", "FILLED", "trade_matched"]
    assert steps[-1] == "user_fill"
    assert "fee of 1.4616" in output
    assert [holdings for _, holdings in balances_in(output)] == BALANCES
    transaction = re.search(r"Transaction (0x\w{64})", output)[1]
    assert call_anvil(rpc_port(demo), "eth_getTransactionReceipt", transaction)["status"] == "0x1"


def rpc_port(demo):
    return int(json.loads((demo.data_dir / "environment.json").read_text())["EXCHANGE_RPC_URL"].rpartition(":")[2])


def test_every_outcome_is_quoted_on_both_sides_and_trading_goes_on_in_silence(demo):
    printed = demo.output()
    with Client(demo.api_url) as client:

        def is_quoted(sample, outcome):
            book = client.order_book(sample.symbol, outcome)
            return book.bids and book.asks

        wait_until(lambda: all(is_quoted(sample, outcome) for sample in SAMPLES for outcome in sample.cents))
        wait_until(lambda: sum(len(list(client.market_trades(sample.symbol))) for sample in SAMPLES) > 1)

    assert demo.output() == printed
    assert printed.rstrip().endswith(f"{READY}.")


def test_the_readme_makes_a_settled_trade_in_ten_lines(demo, reader, capsys):
    first_trade = examples(demo, "README.md")[0]
    exec(first_trade, {})

    assert len(first_trade.splitlines()) <= 10
    assert re.match(r"settled [\d.]+ at 0\.\d+ 0x\w{64}", capsys.readouterr().out)


def test_the_quickstart_runs_from_top_to_bottom(demo, reader, capsys):
    exec("".join(examples(demo, "docs/quickstart.md")), {})

    printed = capsys.readouterr().out
    assert re.match(r"settled [\d.]+ at 0\.\d+ 0x\w{64}", printed)
    assert re.search(r"\n2\.2 USDC locked\nCANCELLED\ninsufficient_balance .*\nCONFIRMED\n$", printed)


def test_the_signing_examples_place_orders(demo, reader, capsys, tmp_path):
    exec("".join(examples(demo, "docs/signing.md")), {})
    printed = run_typescript("".join(examples(demo, "docs/signing.md", "typescript")), tmp_path)

    assert capsys.readouterr().out == printed == "OPEN\n"
    assert reader.balance().locked == Decimal("1.64")


def test_the_clients_readme_runs_from_top_to_bottom(demo, reader, capsys, monkeypatch):
    monkeypatch.setenv("RPC_URL", f"http://127.0.0.1:{rpc_port(demo)}")
    call_anvil(rpc_port(demo), "anvil_setBalance", reader.wallet, hex(10**18))

    exec("".join(examples(demo, "client/README.md")), {})

    assert re.fullmatch(r"(settled .*\n)+user\nprice=.*\n0x\w{64}\n", capsys.readouterr().out)
    wait_until(lambda: not reader.open_orders())


def test_a_second_start_finds_the_same_trade_balances_and_login(demo):
    children = demo.descendants()
    assert demo.stop(signal.SIGINT) == 0
    wait_until(lambda: not survivors(children))
    assert "Traceback" not in demo.output()

    demo.start().wait_for_output(READY)

    first, second = demo.first_output, demo.output()
    assert "the same as after that trade" in second
    assert balances_in(second) == balances_in(first)
    for pattern in (r"Transaction 0x\w+", r"password \w{20}"):
        assert re.search(pattern, second)[0] == re.search(pattern, first)[0]
    assert demo.run("audit")["ok"]


def test_in_ledger_mode_the_demo_recovers_from_what_ops_did_to_it(live_ledger_venue):
    live = live_ledger_venue.live
    first = live.execute("demo", "--once")
    assert "Settled in the ledger" in first.stdout, first.stderr
    assert [holdings for _, holdings in balances_in(first.stdout)] == BALANCES
    live_ledger_venue.shell(_MEDDLE.format(password=re.search(r"password (\w+)", first.stdout)[1]))

    second = live.execute("demo", "--once")

    assert READY in second.stdout, second.stderr
    assert "your own password" in second.stdout
    assert (live.data_dir / "demo.json").stat().st_mode & 0o077 == 0


_MEDDLE = """
from django.contrib.auth.models import User
from apikeys.keys import revoke_key
from apikeys.models import ApiKey
from markets.selectors import market_named
from orders.market_control import close_market

ops = User.objects.get(username="ops", is_superuser=True)
assert ops.check_password("{password}")
ops.set_password("chosen by a person")
ops.save()
revoke_key(key_id=ApiKey.objects.get(partner__name="Demo").key_id)
close_market(market=market_named("LONDON-RAIN"))
"""


@pytest.mark.parametrize(("faucet", "refusal"), [(False, "with a faucet"), (True, "already running")])
def test_the_demo_refuses_real_money_and_a_second_copy(demo, settings, monkeypatch, faucet, refusal):
    monkeypatch.setenv("EXCHANGE_DATA_DIR", str(demo.data_dir))
    settings.EXCHANGE_FAUCET = faucet

    with pytest.raises(RuntimeFailure, match=refusal):
        call_command("demo")
