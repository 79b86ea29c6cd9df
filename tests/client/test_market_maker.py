import os
import secrets
import subprocess
import sys
from decimal import Decimal

from outcome_client.examples.market_maker import MarketMaker
from tests.support.services import wait_until


def resting(client):
    return sorted((o.outcome, o.side, str(o.price), int(o.remaining_qty)) for o in client.open_orders())


def test_the_maker_moves_only_wrong_quotes_and_stops_bidding_for_what_it_has_too_much_of(live_ledger_venue):
    client, market = live_ledger_venue.client("1000"), live_ledger_venue.public.market(live_ledger_venue.market())
    maker = MarketMaker(client, size=Decimal(10), levels=2, max_imbalance=Decimal(10))
    maker.quote(market, [Decimal("0.40"), Decimal("0.60")])
    assert resting(client) == [
        (0, "buy", "0.38", 20),
        (0, "buy", "0.39", 10),
        (1, "buy", "0.58", 20),
        (1, "buy", "0.59", 10),
    ]

    maker.quote(market, [Decimal("0.41"), Decimal("0.59")])
    assert sorted(str(o.price) for o in client.order_history(status="CANCELLED")) == ["0.38", "0.59"]

    live_ledger_venue.client("100").buy(market, "No", quantity=10, price="0.60")
    maker.quote(market, [Decimal("0.41"), Decimal("0.59")])
    assert {outcome for outcome, *_ in resting(client)} == {1}


def test_the_maker_runs_as_a_program_and_takes_its_orders_off_when_stopped(live_ledger_venue):
    key, rain = secrets.token_hex(32), live_ledger_venue.market()
    client = live_ledger_venue.client("1000", private_key=key)
    variables = {
        "OUTCOME_URL": client.url,
        "OUTCOME_API_KEY": live_ledger_venue.keys["plain"],
        "OUTCOME_PRIVATE_KEY": key,
    }
    command = [sys.executable, "-m", "outcome_client.examples.market_maker", rain, "0.45", "0.55"]
    watcher = live_ledger_venue.client(key="plain", private_key=key)

    with subprocess.Popen(command, env={**os.environ, **variables}) as program:
        try:
            wait_until(lambda: len(resting(watcher)) == 6)
        finally:
            program.terminate()

    assert program.returncode == 0
    assert resting(watcher) == []
