"""Partners who reach a running exchange through the client, and faults on the way there."""

import json
import re
import secrets
from contextlib import ExitStack
from pathlib import Path

import httpx

from outcome_client import Client
from tests.support.services import wait_until

CHECKOUT = Path(__file__).parents[2]

# One process does it all, as each takes a second or two to start.
_SET_UP = """
import json
from apikeys.keys import issue_key, partner_named, set_rate_multiplier
from exchange.clock import now
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market, create_neg_risk_event

def draft(name, outcomes=("Yes", "No"), **rules):
    return MarketDraft(f"{prefix}-{name}", name, outcomes, MarketRules(opens_at=now(), **rules))

for number in range(count):
    create_market(draft=draft(str(number), fee_taker_bps=600))
create_market(draft=draft("THREE", ("Home", "Draw", "Away")))
create_market(draft=draft("DELAY", delay_seconds=1))
create_neg_risk_event(slug=prefix, title="Race", drafts=[draft(name) for name in "ABC"])
quick, plain = partner_named(f"{prefix} quick"), partner_named(f"{prefix} plain")
set_rate_multiplier(partner=quick, multiplier=100)
keys = {"quick": (quick, None), "plain": (plain, None), "single": (quick, "0x" + "ab" * 20)}
print(json.dumps({name: issue_key(partner=p, wallet=w).text.reveal() for name, (p, w) in keys.items()}))
"""


class LiveVenue:
    """Keys, and markets that nobody else trades in, on a live exchange."""

    def __init__(self, live, *, binary_markets):
        self.live = live
        self.prefix = f"C{secrets.token_hex(3).upper()}"
        self.keys = json.loads(
            self.shell(f"prefix, count = {self.prefix!r}, {binary_markets}\n{_SET_UP}").splitlines()[-1]
        )
        self._unused = iter(range(binary_markets))
        self._clients = ExitStack()
        self.public = self._clients.enter_context(Client(live.api_url))

    def shell(self, code):
        result = self.live.execute("shell", "--no-imports", "-c", f"exec({code!r}, {{}})")
        assert result.returncode == 0, result.stderr
        return result.stdout

    def market(self, name=None):
        """THREE, DELAY, the neg-risk A, B or C, or else an unused binary market with a 600 bps fee."""
        symbol = f"{self.prefix}-{name or next(self._unused)}"
        wait_until(lambda: symbol in [market.symbol for market in self.public.markets(status="OPEN")])
        return symbol

    def client(self, cash=None, *, key="quick", **options):
        options.setdefault("private_key", secrets.token_hex(32))
        client = self._clients.enter_context(Client(self.live.api_url, api_key=self.keys[key], **options))
        if cash:
            client.faucet(cash)
        return client

    def close(self):
        self._clients.close()


class FaultyWire(httpx.HTTPTransport):
    """Each POST meets the next of `faults`, if any is left. A fault is given a way to really send it."""

    def __init__(self):
        super().__init__()
        self.faults = []
        self.statuses = []

    def handle_request(self, request):
        def send():
            response = super(FaultyWire, self).handle_request(request)
            response.read()
            self.statuses.append(response.status_code)
            return response

        return self.faults.pop(0)(send) if self.faults and request.method == "POST" else send()


def answer_lost(send):
    send()
    raise httpx.ReadTimeout("lost")


def request_lost(send):
    raise httpx.WriteError("lost")


def connection_refused(send):
    raise httpx.ConnectError("refused")


def gateway_error(send):
    send()
    return httpx.Response(502, text="<h1>Bad gateway</h1>")


def answer_cut_short(send):
    return httpx.Response(200, content=send().content[:20])


def blocks_of(page, language):
    """The fenced examples of a Markdown page."""
    return re.findall(rf"^```{language}\n(.*?)^```", (CHECKOUT / page).read_text(), re.DOTALL | re.MULTILINE)


def table_of(page, header):
    """The cells of each row of the table whose first line starts with `header`."""
    text = (CHECKOUT / page).read_text()
    rows = text[text.index(f"\n{header}") + 1 :].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in rows]
