import time

import pytest

from exchange.runtime.anvil import call_anvil
from exchange.runtime.chain_journal import GENESIS_TIME, MAX_BLOCKS_AT_ONCE, DurableAnvil
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.ports import free_port
from tests.support.services import wait_until

# A contract whose constructor emits one empty log.
LOGGING_CONTRACT = "0x60006000a0"


@pytest.fixture
def chain(tmp_path):
    with DurableAnvil(DataFolder(tmp_path), port=free_port()) as chain:
        yield chain


def call(chain, method, *params):
    return call_anvil(chain.port, method, *params)


def mine(chain, *senders):
    """One block, with a transaction from each of these accounts."""
    accounts = call(chain, "eth_accounts")
    call(chain, "evm_setAutomine", False)
    for sender in senders:
        transaction = {"from": accounts[sender], "data": LOGGING_CONTRACT, "gas": hex(100_000)}
        fees = {"maxPriorityFeePerGas": hex(1 + sender), "maxFeePerGas": hex(10**10)}
        call(chain, "eth_sendTransaction", transaction | fees)
    call(chain, "evm_mine")


def history(chain):
    head = call(chain, "eth_getBlockByNumber", "latest", False)
    hashes = [call(chain, "eth_getBlockByNumber", hex(n), False)["hash"] for n in range(int(head["number"], 16) + 1)]
    return head["number"], hashes, call(chain, "eth_getLogs", {"fromBlock": "0x0"})


def crash_and_restart(chain):
    chain.kill()
    chain.start()


def test_a_stopped_chain_starts_with_the_same_blocks_and_logs(chain):
    mine(chain, 0, 1)
    before = history(chain)

    chain.stop()
    chain.start()

    assert history(chain) == before
    assert len(before[2]) == 2


def test_a_killed_chain_mines_its_journal_again_to_the_same_hashes(chain):
    for senders in [(0,), (), (0, 2, 1, 0)] * 2:
        mine(chain, *senders)
        mine(chain, 3)
        chain.journal.catch_up(chain.port)
        before = history(chain)
        assert chain.journal.has_blocks()

        crash_and_restart(chain)

        assert history(chain) == before


def test_the_first_block_does_not_depend_on_when_the_chain_starts(chain):
    assert int(call(chain, "eth_getBlockByNumber", "0x0", False)["timestamp"], 16) == GENESIS_TIME


def test_a_torn_entry_does_not_spoil_those_after_it(chain):
    chain.journal.blocks.write_bytes(b'\n{"number": 1, "timest')
    mine(chain, 0)
    chain.journal.catch_up(chain.port)
    before = history(chain)

    crash_and_restart(chain)

    assert history(chain) == before


def test_the_journal_follows_a_reorganisation(chain):
    fork = call(chain, "evm_snapshot")
    mine(chain, 0)
    chain.journal.catch_up(chain.port)
    call(chain, "evm_revert", fork)
    mine(chain, 1)
    mine(chain, 2)
    chain.journal.catch_up(chain.port)
    before = history(chain)

    crash_and_restart(chain)

    assert history(chain) == before


def test_a_leap_of_many_blocks_is_kept(chain):
    call(chain, "anvil_mine", MAX_BLOCKS_AT_ONCE + 1)
    chain.journal.catch_up(chain.port)
    before = history(chain)

    crash_and_restart(chain)

    assert history(chain) == before


def test_a_transaction_that_arrives_during_a_restart_is_mined_at_the_present_time(chain):
    chain.stop()
    chain.launch()
    wait_until(chain.is_ready)
    sent = call(chain, "eth_sendTransaction", {"from": call(chain, "eth_accounts")[0], "data": LOGGING_CONTRACT})

    chain.wait_until_ready()

    receipt = wait_until(lambda: call(chain, "eth_getTransactionReceipt", sent), timeout=20)
    block = call(chain, "eth_getBlockByHash", receipt["blockHash"], False)
    assert abs(int(block["timestamp"], 16) - time.time()) < 60
