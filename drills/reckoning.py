"""Holding what the traders were told against the database, and the database against the chain."""

from collections import Counter, defaultdict
from contextlib import suppress
from uuid import UUID

import psycopg
from psycopg.rows import namedtuple_row

from drills.crowd import PATIENCE_SECONDS
from drills.frame import say
from drills.leaks import check_logs
from exchange.amounts import UNIT
from exchange.evm import keccak
from exchange.runtime.anvil import call_anvil
from tests.support.services import wait_until

_FILLED = "0x" + keccak(b"OrderFilled(uint128,bytes32,bool,uint256,uint256,uint256)").hex()
_FAILED = "0x" + keccak(b"MatchFailed(uint128,bytes32,bytes4)").hex()


def reckon(crowd, live, *, database_url, chain_port):
    """Stop the trading, let settlement finish, and return all that is wrong."""
    crowd.stop_trading()
    with psycopg.connect(database_url, autocommit=True, row_factory=namedtuple_row) as session:
        in_flight = "SELECT 1 FROM orders_trade WHERE finished_at IS NULL"
        wait_until(lambda: not session.execute(in_flight).fetchone(), timeout=PATIENCE_SECONDS, what="settlement")
        orders = {row.id: row for row in session.execute("SELECT * FROM orders_order WHERE status <> 'REJECTED'")}
        trades = {row.id: row for row in session.execute("SELECT * FROM orders_trade")}
        ends = dict(session.execute("SELECT address, seq FROM ledger_wallet").fetchall())
    # A stream that stays short is reported below.
    with suppress(AssertionError):
        wait_until(lambda: all(len(trader.pushes) >= ends[trader.client.wallet] for trader in crowd.traders))
    crowd.raise_any_failure()
    _summarise(crowd.traders, trades)
    audit = live.execute("audit")
    return [
        *_check_orders(crowd.traders, orders, trades),
        *_check_cancels(crowd.traders, orders),
        *_check_trades(trades, _verdicts_on_chain(chain_port)),
        *(problem for trader in crowd.traders for problem in _check_stream(trader, ends[trader.client.wallet], trades)),
        *(f"A trader got {t.statuses[500]} answers of 500." for t in crowd.traders if t.statuses[500]),
        *check_logs(live, api_key=crowd.key, signatures=[order.signature for order in orders.values()]),
        *([f"audit: {audit.stdout}{audit.stderr}"] if audit.returncode else []),
    ]


def _check_orders(traders, orders, trades):
    placements = [placement for trader in traders for placement in trader.placements]
    for placement in placements:
        order = orders.get(UUID(placement.order_id))
        if order is None or order.hash != placement.order_hash:
            yield f"Order {placement.order_id} was acknowledged, and is lost."
        for fill in placement.trades:
            trade = trades.get(UUID(fill.id))
            if trade is None or trade.quantity != fill.quantity * UNIT:
                yield f"Trade {fill.id} was acknowledged, and is lost or changed."
    # Traders repeat each request until it is answered, so any other order is a double or was called rejected.
    for order_id in orders.keys() - {UUID(placement.order_id) for placement in placements}:
        yield f"Order {order_id} stands, and was never acknowledged."


def _check_cancels(traders, orders):
    for answer in (answer for trader in traders for answer in trader.cancellations):
        order = orders.get(UUID(answer.order_id))
        if order is None or order.ended_at is None or answer.is_cancelled != (order.status == "CANCELLED"):
            yield f"The cancel of {answer.order_id} was answered with {answer.status}, which no longer holds."
        elif answer.filled_qty is not None and order.settled_qty > answer.filled_qty * UNIT:
            yield f"Order {answer.order_id} traded after its cancel was acknowledged."


def _verdicts_on_chain(port):
    """For each trade, every decision in the chain's logs, as (status, transaction, shares settled)."""
    verdicts = defaultdict(list)
    for log in call_anvil(port, "eth_getLogs", {"fromBlock": "0x0", "topics": [[_FILLED, _FAILED]]}):
        trade_id, data = UUID(int=int(log["topics"][1], 16)), bytes.fromhex(log["data"][2:])
        if log["topics"][0] == _FAILED:
            verdicts[trade_id].append(("settlement_failed", log["transactionHash"], 0))
        # Each side has a log, and the taker's stands for the trade.
        elif int.from_bytes(data[:32]):
            verdicts[trade_id].append(("settled", log["transactionHash"], int.from_bytes(data[32:64])))
    return verdicts


def _check_trades(trades, verdicts):
    for trade in trades.values():
        # No trader does anything that could make a trade fail.
        if trade.status != "settled" or verdicts.get(trade.id) != [("settled", trade.tx_hash, trade.quantity)]:
            yield f"Trade {trade.id} is {trade.status} by {trade.tx_hash}; the chain has {verdicts.get(trade.id)}."
    for trade_id in verdicts.keys() - trades.keys():
        yield f"The chain decided trade {trade_id}, which the database lacks."


def _check_stream(trader, end, trades):
    wallet, seqs = trader.client.wallet, [push.seq for push in trader.pushes]
    if seqs != list(range(1, end + 1)):
        missing = sorted(set(range(1, end + 1)) - set(seqs))
        yield f"The stream of {wallet} had {len(seqs)} pushes, not 1 to {end} in order. It lacks {missing[:10]}."
    own = {UUID(placement.order_id) for placement in trader.placements}
    expected = Counter(trade.id for trade in trades.values() if own & {trade.maker_order_id, trade.taker_order_id})
    decided = Counter(UUID(p.data["id"]) for p in trader.pushes if p.type in ("trade_settled", "trade_failed"))
    if decided != expected:
        yield f"The stream of {wallet} did not decide each of its trades once."


def _summarise(traders, trades):
    placements = [placement for trader in traders for placement in trader.placements]
    say(
        f"{len(placements)} orders acknowledged, {sum(p.replayed for p in placements)} of them on a retry after "
        f"the first answer was lost; {sum(len(t.cancellations) for t in traders)} cancels; {len(trades)} trades; "
        f"{sum(len(t.pushes) for t in traders)} pushes over {sum(t.reconnections for t in traders)} reconnections."
    )
    say(f"HTTP statuses: {dict(sum((trader.statuses for trader in traders), Counter()))}")
