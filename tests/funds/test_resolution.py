"""From a decided market to paid holders."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest
from django.db import connection

from orders.market_control import resolve_market
from orders.models import LIVE, Order, Trade
from settlement import rounds
from settlement.contracts import calls
from settlement.funds.submitting import queue_operations
from settlement.models import OperatorTransaction, Resolution
from settlement.recovery import recover_chain
from settlement.resolution import paying
from settlement.resolution.booking import book_report
from settlement.resolution.paying import adopt_decided_conditions, advance_resolutions
from settlement.resolution.progress import preview_resolution, resolution_progress
from settlement.watcher.halting import halt
from tests.support.chain import ADMIN, OPERATOR
from tests.support.commands import answer_of
from tests.support.funds import pay_out
from tests.support.services import wait_until
from tests.support.trading import NO, YES, micros


def bet(venue, *, on_yes, on_no, shares="10"):
    on_yes.buy(YES, shares, at="0.40")
    on_no.buy(NO, shares, at="0.60")
    venue.settle()


def is_reported(chain, market):
    return chain.read("conditional_tokens", "payoutDenominator", market.condition.hash) > 0


def stage(market):
    return resolution_progress(market=market).stage


def test_the_result_waits_for_every_trade_and_operation_and_then_pays_everyone_once(chain_venue):
    chain, market = chain_venue.chain, chain_venue.market()
    alice, bob, carol = chain_venue.holders(market, "alice", "bob", "carol", cash="100")
    resting = alice.buy(YES, "30", at="0.40")
    bob.buy(NO, "10", at="0.60")
    chain.automine(False)
    chain.turn()
    carol.buy(NO, "5", at="0.60")
    carol.split("7")
    withdrawal = alice.withdraw("50")

    resolve_market(market=market, outcome=YES)
    assert alice.order(resting)["status"] == "CANCELLED_BY_RESOLVE"
    assert bob.refusal("/api/orders/place", bob.sign("buy", NO, "5", "0.60")) == (409, "market_not_open")
    chain.more_rounds = (pay_out,)
    for _ in range(3):
        chain.turn()
        chain.mine()
    progress = resolution_progress(market=market)
    assert (progress.stage, progress.trades_in_flight, progress.operations_in_flight) == ("waiting", 0, 1)
    assert not is_reported(chain, market)

    chain.automine(True)
    chain.more_rounds = (queue_operations, pay_out)
    chain.settle()
    assert [holder.cash for holder in (alice, bob, carol)] == [("59", "0"), ("94", "0"), ("97", "0")]
    assert (alice.latest(withdrawal)["status"], chain_venue.paid_to(alice)) == ("CONFIRMED", micros("50"))
    progress = resolution_progress(market=market)
    assert (progress.stage, progress.positions_paid, progress.cash_paid) == ("paid", 4, micros("22"))
    assert chain_venue.left_in_pools() == 0


def test_the_result_waits_for_a_trade_that_then_fails(chain_venue):
    chain, market = chain_venue.chain, chain_venue.market()
    alice, bob = chain_venue.holders(market, "alice", "bob", cash="100")
    alice.buy(YES, "10", at="0.40", expiry=chain.now() + 600)
    bob.buy(NO, "10", at="0.60")
    resolve_market(market=market, outcome=YES)
    pay_out()
    assert not chain.open_transactions().exists()

    chain.pass_time(3600)
    chain.settle()
    assert (alice.cash, bob.cash, stage(market)) == (("100", "0"), ("100", "0"), "paid")


def test_resolving_amid_orders_splits_and_two_workers_pays_everyone_once(venue):
    market = venue.market()
    holders = venue.holders(market, "alice", "bob", "carol", "dave")
    holders[0].withdraw("100")
    done = threading.Event()

    def trade(holder, outcome):
        while holder.request("post", "/api/orders/place", holder.sign("buy", outcome, "2", "0.50")).status_code == 200:
            holder.request("post", "/api/vault/split", holder.sign_change("Split", "1"))
        connection.close()

    def work():
        while not done.wait(0.05):
            venue.chain.turn() if venue.chain else advance_resolutions()
        connection.close()

    with ThreadPoolExecutor(6) as threads:
        jobs = [threads.submit(work), threads.submit(work)]
        jobs += [threads.submit(trade, holder, place % 2) for place, holder in enumerate(holders)]
        try:
            wait_until(lambda: Trade.objects.count() >= 6)
        finally:
            resolve_market(market=market, outcome=YES)
            with suppress(AssertionError):
                wait_until(lambda: stage(market) == "paid")
            done.set()
    for job in jobs:
        job.result()
    assert stage(market) == "paid"
    venue.pay_withdrawals()

    for place, holder in enumerate(holders):
        # Each fill won or lost one USDC, and each split came back whole.
        fills = len(holder.get("/api/me/trades", limit=200)["trades"])
        expected = 1000 + (-fills if place % 2 else fills) - (100 if place == 0 else 0)
        assert holder.cash == (str(expected), "0")
    assert (Order.objects.filter(LIVE).count(), venue.left_in_pools()) == (0, 0)


def test_a_payout_realises_the_profit_and_the_loss(ledger_venue):
    market = ledger_venue.market()
    alice, bob = ledger_venue.holders(market, "alice", "bob", cash="100")
    bet(ledger_venue, on_yes=alice, on_no=bob)
    ledger_venue.resolve(market, YES)
    assert (alice.position(YES)["quantity"], alice.position(YES)["realizedPnl"]) == ("0", "6")
    assert (bob.position(NO)["quantity"], bob.position(NO)["realizedPnl"]) == ("0", "-6")


def test_a_crash_at_the_end_of_any_step_changes_only_timing(venue, monkeypatch):
    monkeypatch.setattr(paying, "OWNERS_PER_CALL", 1)
    monkeypatch.setattr(paying, "HOLDERS_PER_TRANSACTION", 1)
    market = venue.market()
    alice, bob, carol = venue.holders(market, "alice", "bob", "carol", cash="100")
    for winner in (alice, bob):
        bet(venue, on_yes=winner, on_no=carol)
    resolve_market(market=market, outcome=YES)

    def crash(*_, **__):
        raise ConnectionResetError

    while stage(market) != "paid":
        with monkeypatch.context() as patch, pytest.raises(ConnectionResetError):  # noqa: PT012
            patch.setattr(Resolution, "save", crash)
            advance_resolutions()
        advance_resolutions()
        for work in (rounds.submit, venue.chain.watch, rounds.track) if venue.chain else ():
            work()
    assert [holder.cash[0] for holder in (alice, bob, carol)] == ["106", "106", "88"]
    assert OperatorTransaction.objects.filter(kind="redeem").count() == (3 if venue.chain else 0)


def test_a_decision_from_long_before_the_worker_started_is_paid(ledger_venue, wait):
    market = ledger_venue.market()
    alice, bob = ledger_venue.holders(market, "alice", "bob", cash="100")
    bet(ledger_venue, on_yes=alice, on_no=bob)
    resolve_market(market=market, outcome=NO)
    wait(86400)
    adopt_decided_conditions(recent_only=False)
    pay_out()
    assert bob.cash == ("104", "0")


def test_shares_that_arrive_later_are_paid_too(chain_venue):
    chain, market = chain_venue.chain, chain_venue.market()
    (alice,) = chain_venue.holders(market, "alice", cash="100")
    chain_venue.resolve(market, YES)
    assert stage(market) == "paid"

    deployment, amount = chain.deployment, micros("12")
    chain.mint(ADMIN.address, amount)
    chain.send(ADMIN, chain.call("collateral", "approve", deployment.conditional_tokens, amount))
    terms = deployment.collateral, bytes(32), market.condition.hash, [1, 2], amount
    chain.send(ADMIN, chain.call("conditional_tokens", "splitPosition", *terms))
    (newcomer,) = chain_venue.holders(market, "newcomer", cash="0")
    for holder, shares in ((alice, "5"), (newcomer, "7")):
        terms = ADMIN.address, holder.vault, int(market.token_ids[YES]), micros(shares), b""
        chain.send(ADMIN, chain.call("conditional_tokens", "safeTransferFrom", *terms))
    chain.settle()
    assert (alice.cash[0], newcomer.cash[0], stage(market)) == ("105", "7", "paid")


def test_a_frozen_holder_is_tried_ever_less_often_and_paid_once_free(issued_venue, wait):
    chain, market = issued_venue.chain, issued_venue.market()
    alice, bob, carol = issued_venue.holders(market, "alice", "bob", "carol", cash="100")
    for winner in (alice, bob):
        bet(issued_venue, on_yes=winner, on_no=carol)
    chain.send(ADMIN, chain.call("collateral", "freeze", alice.vault, True))
    issued_venue.resolve(market, YES)
    for _ in range(4):
        wait(20)
        chain.settle()
    tries = OperatorTransaction.objects.count()
    chain.settle()
    assert (alice.cash[0], bob.cash[0], OperatorTransaction.objects.count()) == ("96", "106", tries)
    assert "tries have not paid" in issued_venue.problems()[0]

    chain.send(ADMIN, chain.call("collateral", "freeze", alice.vault, False))
    wait(3600)
    chain.settle()
    assert (alice.cash[0], stage(market)) == ("106", "paid")


@pytest.mark.parametrize("nonces_taken", [0, 8], ids=["same transactions", "new transactions"])
def test_payouts_and_withdrawals_that_a_deep_reorg_undid_are_booked_once(chain_venue, nonces_taken):
    chain, market = chain_venue.chain, chain_venue.market()
    alice, bob = chain_venue.holders(market, "alice", "bob", cash="100")
    bet(chain_venue, on_yes=alice, on_no=bob)
    fork = chain.snapshot()
    alice.withdraw("20")
    chain_venue.resolve(market, YES)

    chain.revert(fork)
    for _ in range(nonces_taken):
        chain.send(OPERATOR, calls.Call(OPERATOR.address, b""))
    halt("A reorg went too deep.")
    assert recover_chain(write_off=False, seconds=60).differences == []
    assert (alice.cash, chain_venue.paid_to(alice)) == (("86", "0"), micros("20"))


def test_a_result_that_the_database_has_lost_is_booked_and_shows_in_the_audit(chain_venue):
    chain, market = chain_venue.chain, chain_venue.market()
    alice, bob = chain_venue.holders(market, "alice", "bob", cash="100")
    bet(chain_venue, on_yes=alice, on_no=bob)
    alice.sell(YES, "4", at="0.90")
    chain.send(OPERATOR, calls.resolve(chain.deployment.oracle, market.condition.question_id, [1, 0]))
    chain.send(OPERATOR, calls.redeem(chain.deployment.vault_factory, market.condition.hash, 1, [alice.address]))
    chain.settle()
    assert chain_venue.problems() == [
        f"Condition {market.condition} is resolved on chain as [1, 0], but is undecided here."
    ]

    chain_venue.resolve(market, YES)
    assert (alice.cash, alice.shares(YES), bob.shares(NO)) == (("106", "0"), ("0", "0"), ("0", "0"))


def test_a_report_that_the_chain_has_lost_is_made_again(chain_venue):
    market = chain_venue.market()
    alice, bob = chain_venue.holders(market, "alice", "bob", cash="100")
    bet(chain_venue, on_yes=alice, on_no=bob)
    book_report(market.condition_id, [1, 0])
    chain_venue.resolve(market, YES)
    chain_venue.chain.until(lambda: stage(market) == "paid")
    assert alice.cash == ("106", "0")


def test_the_preview_is_what_then_gets_paid(ledger_venue):
    france, spain, _ = ledger_venue.event("FRANCE", "SPAIN", "ITALY", fee_taker_bps=600)
    alice, bob = ledger_venue.holders(france, "alice", "bob")
    bet(ledger_venue, on_yes=alice, on_no=bob)
    ledger_venue.pay_rebates()
    bet(ledger_venue, on_yes=alice, on_no=bob)
    alice.sell(YES, "5", at="0.90")
    bob.buy(YES, "5", at="0.10", market=spain)

    preview = preview_resolution(market=spain, outcome=None)
    rows = [(row.market.symbol, row.label, row.holders, row.shares, row.cash) for row in preview.outcomes[:2]]
    # Bob has 19.52 of the NO shares, and the house 0.48.
    assert rows == [("FRANCE", "Yes", 1, 20_000_000, 6_666_666), ("FRANCE", "No", 2, 20_000_000, 13_333_333)]
    assert (preview.orders, resolution_progress(market=spain)) == (2, None)
    ledger_venue.resolve(spain, None)
    assert resolution_progress(market=france).cash_paid == preview.cash == 19_999_999


def test_the_command_decides_a_market_once(ledger_venue):
    command = partial(answer_of, "resolve_market")
    ledger_venue.market()
    ledger_venue.event("FRANCE", "SPAIN", "ITALY")
    assert command("HAIL", "--void")["code"] == "market_not_found"
    assert command("RAIN", "--outcome=2")["code"] == command("SPAIN", "--outcome=1")["code"] == "invalid_outcome"

    decided = command("rain", "--outcome=0")
    assert (decided["status"], decided["payoutNumerators"]) == ("RESOLVED", [1, 0])
    assert decided["payout"]["stage"] == "reporting"
    assert command("RAIN", "--outcome=1")["code"] == "market_not_open"
    assert command("SPAIN", "--void")["payoutNumerators"] == [1, 2]
