"""Getting the operator's transactions mined, whatever the node does."""

import threading
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db import connection
from eth_account.typed_transactions import TypedTransaction
from eth_hash.auto import keccak
from hexbytes import HexBytes
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from exchange.errors import Conflict
from exchange.evm import from_hex, to_hex
from settlement import rounds
from settlement.chain.fees import GWEI, Fees, outbid
from settlement.contracts.calls import Call
from settlement.models import Attempt, OperatorTransaction
from settlement.monitoring import stuck_count
from settlement.sender.broadcasting import Answer, classify
from settlement.trades import batching, stuck
from tests.support.chain import ADMIN, OPERATOR, key_named
from tests.support.chain_proxy import Refusal

SEND = "eth_sendRawTransaction"
NOTHING = Call(OPERATOR.address, b"")


def signed_fields(params):
    return TypedTransaction.from_bytes(HexBytes(params[0])).as_dict()


def swallow(params, forward):
    return to_hex(keccak(from_hex(params[0])))


def batch_attempts():
    return list(Attempt.objects.filter(transaction__kind="match_orders").order_by("id"))


def turns(chain, count=4):
    for _ in range(count):
        chain.turn()


def test_a_batch_that_the_node_accepts_and_forgets_is_sent_again(chain, table, proxy):
    proxy.faults[SEND] = swallow
    table.trade()
    turns(chain)
    assert table.statuses() == ["settlement_pending"]
    proxy.faults.clear()
    chain.settle()
    table.assert_settled(1)
    assert len(batch_attempts()) == 1


def test_a_batch_whose_answer_is_lost_settles_once(chain, table, proxy):
    proxy.fail(SEND, after_forwarding=True)
    table.trade()
    chain.settle()
    table.assert_settled(1)


def test_a_batch_whose_nonce_was_spent_elsewhere_lands_under_a_new_one(chain, table, proxy):
    proxy.fail(SEND)
    table.trade()
    rounds.submit()
    (stored,) = batch_attempts()
    chain.send(OPERATOR, NOTHING, nonce=stored.nonce)
    proxy.faults.clear()
    chain.settle()
    table.assert_settled(1)
    assert [attempt.nonce for attempt in batch_attempts()] == [stored.nonce, stored.nonce + 1]


def test_six_batches_settle_after_the_node_has_refused_the_first_nonce(chain, table, proxy):
    first = chain.node.nonce(OPERATOR.address)
    proxy.refuse(SEND, "txpool is full", when=lambda params: signed_fields(params)["nonce"] == first)
    for _ in range(6):
        table.trade()
        chain.turn()
    assert [attempt.nonce for attempt in batch_attempts()] == list(range(first, first + 6))
    assert table.statuses() == ["settlement_pending"] * 6
    proxy.faults.clear()
    chain.settle()
    table.assert_settled(6)


def test_a_gap_that_someone_elses_lost_transaction_leaves_is_filled(chain, table, proxy, settings):
    settings.EXCHANGE_CONFIRMATIONS = 2
    before = chain.snapshot()
    chain.send(OPERATOR, NOTHING)
    proxy.faults[SEND] = swallow
    table.trade()
    rounds.submit()
    chain.revert(before)
    proxy.faults.clear()
    chain.until(lambda: chain.mine() or table.statuses() == ["settled"])
    table.assert_settled(1)
    assert OperatorTransaction.objects.filter(kind="filler").count() == 1


def test_no_more_than_the_limit_are_in_flight_and_the_rest_gather_in_one_batch(chain, table, settings):
    settings.EXCHANGE_MAX_IN_FLIGHT = 2
    chain.automine(False)
    for _ in range(6):
        table.trade()
        chain.turn()
    assert len(batch_attempts()) == 2
    chain.until(lambda: chain.mine() or not chain.open_transactions())
    table.assert_settled(6)
    assert [len(attempt.transaction.subjects) for attempt in batch_attempts()] == [1, 1, 1, 3]


def test_an_underpriced_batch_is_replaced_at_its_nonce_by_geths_rule(chain, table, proxy):
    pool = []

    def geth(params, forward):
        offer = signed_fields(params)
        for old in pool[-1:]:
            if any(100 * offer[name] < 110 * old[name] for name in ("maxFeePerGas", "maxPriorityFeePerGas")):
                pytest.fail("geth would not take this replacement")
        pool.append(offer)
        if len(pool) < 4:
            raise Refusal("transaction underpriced")
        return forward()

    proxy.faults[SEND] = geth
    table.trade()
    chain.settle()
    table.assert_settled(1)
    assert [attempt.nonce for attempt in batch_attempts()] == [pool[0]["nonce"]] * 4


def test_the_first_attempt_is_still_watched_after_it_was_replaced(chain, table, proxy, settings):
    settings.EXCHANGE_REPLACE_SECONDS = 0
    proxy.faults[SEND] = swallow
    table.trade()
    turns(chain)
    assert len(batch_attempts()) == 2, "a chain that makes no blocks is no reason to go on paying more"
    chain.mine()
    chain.turn()
    first, second, third = batch_attempts()
    assert third.fee_limit > second.fee_limit > first.fee_limit
    chain.node.request(SEND, to_hex(bytes(first.raw)))
    chain.settle()
    table.assert_settled(1)
    assert OperatorTransaction.objects.get(kind="match_orders").tx_hash == first.hash


def test_at_the_fee_cap_a_batch_waits_until_ops_raise_it(chain, table, proxy, settings):
    settings.EXCHANGE_MAX_FEE_GWEI, settings.EXCHANGE_STUCK_SECONDS = 4, 0
    proxy.refuse(SEND, "transaction underpriced", when=lambda p: signed_fields(p)["maxFeePerGas"] <= 4 * GWEI)
    trade = table.trade()
    chain.until(lambda: chain.alarms() == {"fee_cap"})
    assert max(attempt.fee_limit for attempt in batch_attempts()) <= 4 * GWEI
    diagnosis = stuck.diagnose(stuck.stuck_trades().get())
    assert (diagnosis.advice, diagnosis.attempts) == ("Raise the fee.", batch_attempts())
    with pytest.raises(Conflict, match="cap of 4 gwei"):
        stuck.raise_fee(trade=trade)
    stuck.raise_fee(trade=trade, cap_gwei=Decimal(10))
    chain.settle()
    table.assert_settled(1)
    assert (chain.alarms(), stuck_count()) == (set(), 0)


def test_ops_can_rebroadcast_a_batch_at_once(chain, table, proxy, settings):
    settings.EXCHANGE_RESEND_SECONDS = 3600
    proxy.faults[SEND] = swallow
    trade = table.trade()
    rounds.submit()
    proxy.faults.clear()
    turns(chain)
    assert table.statuses() == ["settlement_pending"]
    stuck.rebroadcast(trade=trade)
    chain.settle()
    table.assert_settled(1)


def test_a_chain_without_a_base_fee_gets_legacy_transactions(chain, table, proxy):
    proxy.faults["eth_getBlockByNumber"] = lambda params, forward: {**forward(), "baseFeePerGas": None}
    trade = table.trade()
    chain.settle()
    trade.refresh_from_db()
    assert (trade.status, chain.receipt(trade.tx_hash)["type"]) == ("settled", "0x0")


def test_a_batch_that_reverts_whole_is_split_until_the_trade_to_blame_is_failed(chain, table, proxy):
    trades = [table.trade() for _ in range(5)]
    batch_with_it = lambda params: trades[3].id.hex in params[0]["data"] and len(params[0]["data"]) > 100  # noqa: E731
    for method in ("eth_call", "eth_estimateGas"):
        proxy.refuse(method, "execution reverted", code=3, when=batch_with_it)
    chain.settle()
    table.assert_settled(4, failed=1)
    assert table.statuses()[3] == "settlement_failed"


def test_a_batch_that_no_block_can_hold_is_split(chain, table, proxy):
    proxy.refuse(SEND, "exceeds block gas limit", when=lambda params: signed_fields(params)["gas"] > 1_000_000)
    for _ in range(4):
        table.trade()
    chain.settle()
    table.assert_settled(4)


def test_a_batch_that_is_mined_short_of_gas_is_sent_again_with_more(chain, table, proxy, monkeypatch):
    monkeypatch.setitem(batching.LEG_GAS, "MINT", -150_000)
    proxy.faults["eth_call"] = lambda params, forward: "0x"
    table.trade()
    chain.settle()
    proxy.faults.clear()
    table.assert_settled(1)
    assert [chain.receipt(attempt.hash)["status"] for attempt in batch_attempts()] == ["0x0", "0x1"]


@pytest.mark.parametrize(
    ("stop", "resume", "reason"),
    [
        (["pause"], ["unpause"], "Paused"),
        (["set-operator", ADMIN.address], ["set-operator", OPERATOR.address], "NotOperator"),
    ],
)
def test_a_cause_common_to_all_trades_fails_none_and_alerts_ops(chain, table, stop, resume, reason):
    trade = table.trade()
    call_command("contract_admin", *stop)
    for _ in range(3):
        table.trade()
        chain.turn()
    assert (table.statuses(), chain.alarms()) == (["matched"] * 4, {"calls_refused"})
    diagnosis = stuck.diagnose(trade)
    assert diagnosis.reason.startswith(reason)
    # Only its operator can have the contract fail a trade.
    assert (stuck.Action.ABANDON in diagnosis.actions, "abandon" in diagnosis.advice) == (reason == "Paused",) * 2
    call_command("contract_admin", *resume)
    chain.settle()
    table.assert_settled(4)
    assert chain.alarms() == set()


def test_a_pause_that_overtakes_a_broadcast_batch_fails_nothing(chain, table, proxy):
    proxy.faults[SEND] = swallow
    table.trade()
    rounds.submit()
    proxy.faults.clear()
    call_command("contract_admin", "pause")
    turns(chain, 8)
    assert [chain.receipt(attempt.hash)["status"] for attempt in batch_attempts()] == ["0x0"]
    assert table.statuses() == ["settlement_pending"]
    call_command("contract_admin", "unpause")
    chain.settle()
    table.assert_settled(1)


def test_without_gas_money_trades_wait_and_ops_are_told(chain, table):
    chain.node.request("anvil_setBalance", OPERATOR.address, "0x1")
    trade = table.trade()
    turns(chain)
    assert (table.statuses(), chain.alarms()) == (["settlement_pending"], {"no_gas_money"})
    assert stuck.diagnose(trade).advice == f"Send gas money to {OPERATOR.address}."
    chain.node.request("anvil_setBalance", OPERATOR.address, hex(10**20))
    chain.settle()
    table.assert_settled(1)
    assert chain.alarms() == set()


def test_a_node_that_calls_an_empty_purse_a_revert_fails_no_trade(chain, table, proxy):
    chain.node.request("anvil_setBalance", OPERATOR.address, "0x0")
    for method in ("eth_call", "eth_estimateGas"):
        proxy.refuse(method, "gas required exceeds allowance (0)")
    trade = table.trade()
    turns(chain)
    assert "needs money for gas" in stuck.diagnose(trade).reason
    chain.node.request("anvil_setBalance", OPERATOR.address, hex(10**20))
    proxy.faults.clear()
    chain.settle()
    table.assert_settled(1)


def test_a_call_that_the_node_cannot_try_out_holds_up_no_other(chain, table, proxy):
    proxy.refuse(
        "eth_call", "execution aborted (timeout = 5s)", when=lambda p: p[0]["to"] == chain.deployment.collateral
    )
    table.alice.post("/api/faucet", {"amount": "1"})
    table.trade()
    chain.until(lambda: table.statuses() == ["settled"])
    assert chain.alarms() == {"calls_refused"}


def test_a_new_operator_takes_over_the_old_ones_batches(chain, table, proxy, settings):
    proxy.faults[SEND] = swallow
    table.trade()
    rounds.submit()
    proxy.faults.clear()
    successor = key_named("successor")
    chain.node.request("anvil_setBalance", successor.address, hex(10**20))
    call_command("contract_admin", "set-operator", successor.address)
    settings.EXCHANGE_OPERATOR_KEY = successor.secret.hex()
    chain.settle()
    table.assert_settled(1)


def test_an_abandoned_trade_is_refunded_only_once_the_chain_has_failed_it(chain, table):
    call_command("contract_admin", "pause")
    trade = table.trade()
    chain.turn()
    stuck.abandon(trade=trade)
    stuck.abandon(trade=trade)
    assert table.bob.cash == ("996", "4")
    chain.until(lambda: table.statuses() == ["settlement_failed"])
    call_command("contract_admin", "unpause")
    chain.settle()
    table.assert_settled(0, failed=1)
    with pytest.raises(Conflict, match="already decided"):
        stuck.abandon(trade=trade)


def test_an_abandoned_trade_whose_batch_lands_first_settles(chain, table, proxy):
    proxy.faults[SEND] = swallow
    trade = table.trade()
    rounds.submit()
    stuck.abandon(trade=trade)
    rounds.submit()
    proxy.faults.clear()
    chain.settle()
    table.assert_settled(1)


def test_two_workers_running_every_round_at_once_settle_each_trade_once(chain, table):
    stop, errors = threading.Event(), []

    def worker():
        try:
            while not stop.is_set():
                chain.turn()
        except Exception as error:
            errors.append(error)
        finally:
            connection.close()

    workers = [threading.Thread(target=worker) for _ in range(2)]
    for thread in workers:
        thread.start()
    try:
        for _ in range(8):
            table.trade()
        chain.until(lambda: set(table.statuses()) == {"settled"})
    finally:
        stop.set()
        for thread in workers:
            thread.join()
    assert errors == []
    table.assert_settled(8)
    assert sum(len(batch.subjects) for batch in OperatorTransaction.objects.filter(kind="match_orders")) == 8


@pytest.mark.parametrize(
    ("message", "answer"),
    [
        ("already known", Answer.TAKEN),
        ("transaction already imported", Answer.TAKEN),
        ("nonce too low: next nonce 7, tx nonce 6", Answer.NONCE_SPENT),
        ("replacement transaction underpriced", Answer.UNDERPRICED),
        ("transaction underpriced: tip needed 2, tip permitted 1", Answer.UNDERPRICED),
        ("max fee per gas less than block base fee", Answer.UNDERPRICED),
        ("insufficient funds for gas * price + value: balance 0, tx cost 9", Answer.NO_GAS_MONEY),
        ("exceeds block gas limit", Answer.NEVER_FITS),
        ("oversized data", Answer.NEVER_FITS),
        ("intrinsic gas too low", Answer.NEVER_FITS),
        ("txpool is full", Answer.NOT_NOW),
        ("nonce too high", Answer.NOT_NOW),
        ("account limit exceeded", Answer.NOT_NOW),
    ],
)
def test_a_nodes_refusals_are_told_apart(message, answer):
    assert classify(message) is answer


@hypothesis_settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(0, 10**12), min_size=5, max_size=5))
def test_a_replacement_meets_geths_rule_and_the_cap(prices):
    old, market = Fees(max(prices[:2]), min(prices[:2])), Fees(max(prices[2:4]), min(prices[2:4]))
    new = outbid(old, market, cap=prices[4])
    if new is None:
        assert prices[4] <= old.limit * 1.125 + 1
    else:
        assert new.tip <= new.limit <= prices[4]
        for before, after in ((old.limit, new.limit), (old.tip, new.tip)):
            assert after > before
            assert after >= before * 110 // 100
