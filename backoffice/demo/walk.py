"""One trade between two wallets, told step by step. It is made once; later starts show that it has lasted."""

import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from backoffice.demo.cast import Cast
from backoffice.demo.catalogue import RAIN, wait_until_listed
from backoffice.demo.terminal import Terminal
from exchange.errors import Unavailable
from outcome_client import Client, Stream
from outcome_client.models import Placement, Trade

CASH = SHARES = Decimal(100)
PATIENCE_SECONDS = 120
_SENT = "The exchange has sent both signed orders to the chain"


class Walk:
    def __init__(self, cast: Cast, terminal: Terminal) -> None:
        self._notebook, self._terminal = cast.notebook, terminal
        self._wallets = {name: cast.client(f"wallet{name}") for name in "AB"}
        self._started = 0.0

    def show(self) -> None:
        taker = self._wallets["B"]
        if earlier := next(iter(taker.trades(RAIN.symbol)), None):
            self._recall(taker.wait_for_settlement(earlier.order_id, timeout=PATIENCE_SECONDS)[0])
        else:
            self._trade()
        self._terminal.line()
        self._show_holdings()

    def _trade(self) -> None:
        terminal = self._terminal
        terminal.heading("A trade, from signature to settlement")
        terminal.line(f"  {RAIN.title} A share pays 1 USDC if it is right.")
        with ThreadPoolExecutor() as pool:
            list(pool.map(_fund, self._wallets.values()))
        wait_until_listed([RAIN])
        terminal.table(
            [(f"Wallet {n}", f"{w.wallet} has {CASH} USDC from the faucet") for n, w in self._wallets.items()]
        )
        terminal.line()

        with self._wallets["B"].stream("user_trades", "user_fills") as stream:
            self._started = time.monotonic()
            resting = self._bid("A", "No", "0.58")
            locked = self._wallets["A"].balance().locked
            self._step(resting.status, f"{resting.remaining_qty} shares rest on the book, with {locked} USDC locked")
            placed = self._bid("B", "Yes", "0.45")
            if not placed.trades:
                raise Unavailable("exchange_unavailable", "Someone else took A's bid first.")
            self._step(placed.status, _matched(placed.trades[0]))
            self._follow(stream)

    def _bid(self, name: str, outcome: str, price: str) -> Placement:
        wallet = self._wallets[name]
        # The fixed id makes a walk that was interrupted go on with the orders that it had.
        order = wallet.sign_order(RAIN.symbol, "buy", outcome, quantity=SHARES, price=price, client_order_id="walk")
        signature = order.body["signature"]
        self._step(
            "signed", f"{name} bids {price} for {SHARES} {outcome}, with signature {signature[:10]}…{signature[-6:]}"
        )
        return wallet.place(order)

    def _follow(self, stream: Stream) -> None:
        while (push := stream.receive(PATIENCE_SECONDS)).type != "user_fill":
            if push.type == "trade_matched":
                self._step(push.type, "B's WebSocket tells of the match")
            elif push.type == "trade_pending":
                self._step(push.type, _SENT)
            elif push.type == "trade_failed":
                raise Unavailable("exchange_unavailable", push.data["failureReason"])
        trade = Trade.model_validate(push.data)
        where = f"in block {push.data['blockNumber']}" if trade.tx_hash else "in the ledger, with no chain"
        self._step(push.type, f"Settled {where}", *_particulars(trade))

    def _recall(self, trade: Trade) -> None:
        terminal, taker = self._terminal, self._wallets["B"]
        terminal.heading(f"The demo's trade, as recorded on {trade.created_at:%d %B %Y at %H:%M} UTC")
        terminal.line(f"  {RAIN.title} A's bid of 0.58 for {SHARES} No was on the book.")
        terminal.line()
        events = taker.timeline(trade.order_id)
        for event in events:
            seconds = (event.at - events[0].at).total_seconds()
            if event.type == "order_placed":
                terminal.step(seconds, "signed", f"B bids 0.45 for {SHARES} Yes")
            elif event.type == "trade_matched":
                terminal.step(seconds, event.type, _matched(trade))
            elif event.type == "trade_pending":
                terminal.step(seconds, event.type, _SENT)
            elif event.type == "trade_settled":
                terminal.step(seconds, "user_fill", "Settled", *_particulars(trade))
            elif event.type == "trade_failed":
                terminal.step(seconds, event.type, str(event.reason))

    def _show_holdings(self) -> None:
        now = {name: _holdings(wallet) for name, wallet in self._wallets.items()}
        then = self._notebook.get("holdings")
        if then is None:
            self._notebook.put("holdings", now)
            self._terminal.heading("Balances, which the next start will find again")
        elif now == then:
            self._terminal.heading("Balances, the same as after that trade")
        else:
            self._terminal.heading("Balances, which have changed since that trade")
        rows = [(f"Wallet {name}", str(self._wallets[name].wallet), now[name]) for name in now]
        self._terminal.table(rows)
        if then not in (None, now):
            self._terminal.line(f"  A had {then['A']}. B had {then['B']}.")

    def _step(self, name: str, text: str, *more: str) -> None:
        self._terminal.step(time.monotonic() - self._started, name, text, *more)


def _fund(wallet: Client) -> None:
    if not wallet.balance_events():
        wallet.faucet(CASH, timeout=PATIENCE_SECONDS)


def _matched(trade: Trade) -> str:
    return f"Matched at {trade.price}: a Yes and a No together cost 1 USDC"


def _particulars(trade: Trade) -> list[str]:
    cost = (trade.price * trade.quantity).normalize()
    fee = f"a fee of {trade.fee} USDC, paid in shares, took {trade.fee_shares}"
    lines = [f"B paid {cost:f} USDC for {trade.quantity} Yes; {fee}"]
    return [*lines, f"Transaction {trade.tx_hash}"] if trade.tx_hash else lines


def _holdings(wallet: Client) -> str:
    balance, labels = wallet.balance(), list(RAIN.cents)
    shares = [f"{p.quantity} {labels[p.outcome]}" for p in wallet.positions(RAIN.symbol) if p.quantity]
    return ", ".join([f"{balance.available} USDC", *shares, f"{balance.locked or 'nothing'} locked"])
