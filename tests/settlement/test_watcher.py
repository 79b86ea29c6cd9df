"""Following a chain that reorganises, through nodes that limit, lag and go away."""

import pytest

from exchange.errors import Conflict
from exchange.evm import to_hex
from ledger.models import Transfer
from markets.selectors import trading_mode
from settlement import monitoring, rounds
from settlement.chain import node
from settlement.chain.direct import wait_for_receipt
from settlement.contracts import calls
from settlement.models import Attempt, Cursor
from settlement.watcher.halting import refuse_if_halted
from tests.support.chain import ADMIN
from tests.support.chain_owners import U
from tests.support.chain_proxy import FaultyProxy, Refusal
from tests.support.commands import answer_of
from tests.support.trading import YES


def booked_block():
    return Cursor.objects.get().number


def deposits_of(trader):
    deposits = Transfer.objects.filter(cause="deposit", target_id=trader.wallet.pk).order_by("id")
    return [amount // U for amount in deposits.values_list("amount", flat=True)]


def test_a_deposit_replaced_within_the_depth_was_never_there(chain, table, settings):
    settings.EXCHANGE_CONFIRMATIONS = 3
    before = chain.snapshot()
    chain.mint(table.alice.vault, 100 * U)
    chain.mine()
    chain.watch()
    chain.revert(before)
    chain.mint(table.alice.vault, 40 * U)
    chain.mine()
    chain.watch()
    assert deposits_of(table.alice) == [1000]
    chain.mine()
    chain.watch()
    assert (deposits_of(table.alice), trading_mode(), chain.problems()) == ([1000, 40], "normal", [])


def test_a_batch_that_is_unmined_and_mined_later_settles_with_the_later_block(chain, table, settings):
    settings.EXCHANGE_CONFIRMATIONS = 3
    before, height = chain.snapshot(), chain.node.head().number
    trade = table.trade()
    chain.turn()
    assert chain.open_transactions().get().block_number == height + 1
    chain.revert(before)
    chain.mine(2)
    chain.turn()
    assert table.statuses() == ["settlement_pending"]
    chain.mine(2)
    chain.settle()
    table.assert_settled(1)
    trade.refresh_from_db()
    assert trade.block_number == height + 3


def test_with_finalized_nothing_is_booked_before_the_chain_says_so(chain, table, proxy, settings):
    settings.EXCHANGE_CONFIRMATIONS, final = "finalized", hex(chain.node.head().number)
    proxy.faults["eth_getBlockByNumber"] = lambda p, forward: forward(final if p[0] == "finalized" else p[0], False)
    table.trade()
    chain.turn()
    chain.mine(3)
    chain.turn()
    assert table.statuses() == ["settlement_pending"]
    final = "latest"
    chain.settle()
    table.assert_settled(1)


def test_the_watcher_catches_up_5000_blocks_through_a_providers_limits(chain, table, proxy):
    def limited(params, forward):
        if int(params[0]["toBlock"], 16) - int(params[0]["fromBlock"], 16) >= 500:
            raise Refusal("block range is too wide", -32602)
        if len(logs := forward()) > 100:
            raise Refusal("query returned more than 100 results", -32005)
        return logs

    proxy.faults["eth_getLogs"] = limited
    for batch_size in (2, 15):
        for _ in range(batch_size):
            table.trade()
        rounds.submit()
        chain.mint(table.alice.vault, batch_size * U)
        for _ in range(10):
            chain.mine(250)
    crowded = chain.receipt(Attempt.objects.latest("id").hash)
    assert len([log for log in crowded["logs"] if len(log["topics"]) > 2]) > 115, "one block is over the limit"
    chain.settle()
    table.assert_settled(17)
    assert (deposits_of(table.alice), booked_block()) == ([1000, 2, 15], chain.node.head().number)


@pytest.mark.parametrize("has_block_receipts", [True, False])
def test_the_cursor_waits_for_logs_that_a_lagging_node_leaves_out(chain, table, proxy, has_block_receipts):
    served = chain.node.head().number
    proxy.faults["eth_getLogs"] = lambda p, forward: [x for x in forward() if int(x["blockNumber"], 16) <= served]
    if not has_block_receipts:
        proxy.takes_batches = False
        proxy.refuse("eth_getBlockReceipts", "the method does not exist/is not available", code=-32601)
    chain.mine(4)
    table.trade()
    rounds.submit()
    chain.mine(15)
    chain.turn()
    chain.turn()
    assert (booked_block(), table.statuses()) == (served + 4, ["settlement_pending"])
    assert monitoring.watcher_lag() == 16
    served += 20
    chain.settle()
    table.assert_settled(1)


def test_the_cursor_waits_for_blocks_that_a_node_announces_and_does_not_serve(chain, table, proxy):
    served = chain.node.head().number + 2
    unserved = lambda tag: tag != "latest" and int(tag, 16) > served  # noqa: E731
    proxy.faults["eth_getBlockByNumber"] = lambda params, forward: None if unserved(params[0]) else forward()
    chain.mine(5)
    chain.watch()
    assert (booked_block(), trading_mode()) == (served, "normal")


def test_logs_from_another_fork_are_not_booked(chain, table, proxy):
    before = chain.snapshot()
    chain.mint(table.alice.vault, 100 * U)
    orphaned = chain.node.request("eth_getLogs", {"blockHash": chain.node.head().hash})
    chain.revert(before)
    chain.mint(table.alice.vault, 40 * U)
    proxy.faults["eth_getLogs"] = lambda params, forward: orphaned
    chain.watch()
    proxy.faults["eth_getLogs"] = lambda params, forward: forward() * 2
    chain.watch()
    assert deposits_of(table.alice) == [1000, 40]


@pytest.mark.parametrize("fault", ["gone", "error page", "rate limit", "other chain", "behind"])
def test_settlement_fails_over_to_the_next_endpoint(chain, table, proxy, settings, fault):
    settings.EXCHANGE_RPC_URLS = [proxy.url, chain.url]
    stale = hex(chain.node.head().number - 1)
    if fault in ("gone", "error page"):
        proxy.fail("*", None if fault == "gone" else 502)
    elif fault == "rate limit":
        proxy.refuse("*", "project ID request rate exceeded", code=-32005)
    elif fault == "other chain":
        proxy.faults["eth_chainId"] = lambda params, forward: "0x1"
    else:
        proxy.faults["eth_getBlockByNumber"] = lambda params, forward: forward(stale, False)
    table.trade()
    chain.until(lambda: table.statuses() == ["settled"])
    table.assert_settled(1)
    assert trading_mode() == "normal"


def test_a_node_that_limits_the_rate_is_left_alone_longer_each_time(contracts, monkeypatch):
    now, asked_at = 0.0, []
    monkeypatch.setattr(node, "time", type("Time", (), {"monotonic": lambda: now}))
    with FaultyProxy(contracts.url) as proxy:
        proxy.fail("*", 429)
        limited = node.Node([f"{proxy.url}/secret-key"])
        for step in range(32):
            now, before = step / 8, len(proxy.calls)
            with pytest.raises(node.NodeAway, match="HTTP 429") as away:
                limited.head()
            asked_at += [now] * (len(proxy.calls) - before)
    assert asked_at == [0, 0.25, 0.75, 1.75, 3.75]
    assert "secret-key" not in away.value.message


def test_a_node_on_this_host_is_not_asked_through_the_environments_proxy(contracts, monkeypatch):
    with FaultyProxy(contracts.url) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        assert node.Node([contracts.url]).head() == contracts.node.head()
        assert proxy.calls == []


def test_while_the_node_is_away_nothing_is_refunded_and_health_says_so(chain, table, proxy, wait):
    proxy.fail("*")
    table.trade()
    wait(3600)
    chain.turn()
    assert (table.statuses(), table.bob.cash) == (["matched"], ("996", "4"))
    assert (monitoring.chain_problem(), monitoring.stuck_count()) == ("does not answer", 1)
    assert "could not be compared" in chain.problems()[0]
    proxy.faults.clear()
    chain.settle()
    table.assert_settled(1)
    assert (monitoring.chain_problem(), chain.alarms()) == (None, set())


def test_a_deep_reorg_halts_the_exchange_until_its_trades_are_back_on_chain(chain, table):
    before, fork = chain.snapshot(), chain.node.head().number
    table.trade()
    chain.settle()
    table.trade()
    chain.revert(before)
    chain.mine(3)
    chain.watch()
    chain.turn()

    assert (trading_mode(), chain.alarms()) == ("cancel_only", {"chain_diverged"})
    assert monitoring.chain_problem() == "has lost blocks that the ledger booked"
    assert table.statuses() == ["settled", "matched"]
    refused = table.bob.request("post", "/api/orders/place", table.bob.sign("buy", YES, "1", "0.1"))
    assert refused.json()["code"] == "trading_restricted"
    with pytest.raises(Conflict):
        refuse_if_halted()

    assert answer_of("recover_chain") == {"ok": True, "forkBlock": fork, "resent": 1, "differences": []}
    assert (trading_mode(), chain.alarms()) == ("normal", set())
    chain.settle()
    table.assert_settled(2)
    assert "not halted" in answer_of("recover_chain")["message"]


def test_a_chain_behind_the_database_halts_it_and_a_lost_deposit_is_for_ops_to_decide(chain, table, wait):
    before = chain.snapshot()
    lost = chain.broadcast(ADMIN, calls.mint(chain.deployment.collateral, table.bob.vault, 7 * U))
    wait_for_receipt(chain.node, lost)
    (carol,) = chain.traders(table.market, "carol", cash="100")
    carol.buy(YES, "100", at="0.5")
    chain.revert(before)
    chain.watch()
    assert trading_mode() == "normal", "one node may lag for a moment"
    wait(10)
    chain.watch()
    assert trading_mode() == "cancel_only"

    chain.mine()
    chain.node.request("eth_sendRawTransaction", to_hex(lost.raw))
    wait_for_receipt(chain.node, lost)
    first = answer_of("recover_chain")
    assert first["differences"] == [f"Vault {carol.vault} holds 0 of USDC on chain, but the ledger has 100."]
    assert (first["ok"], trading_mode(), deposits_of(table.bob)) == (False, "cancel_only", [1000, 7])
    assert answer_of("recover_chain", "--write-off")["ok"]
    assert (trading_mode(), carol.cash, chain.problems()) == ("normal", ("0", "0"), [])


def test_recovery_refuses_a_chain_that_is_not_this_one(chain, table, proxy):
    other = to_hex(bytes(32))
    proxy.faults["eth_getBlockByNumber"] = lambda params, forward: {**forward(), "hash": other}
    chain.watch()
    assert "another chain" in answer_of("recover_chain", "--write-off")["message"]
    assert table.alice.cash == ("1000", "0")
