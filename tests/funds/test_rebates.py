"""Collecting fees, and paying makers their share."""

from concurrent.futures import ThreadPoolExecutor

from django.db import connection

from orders.models import Trade
from settlement.funds import rebates
from settlement.funds.fees import collect_fees
from settlement.funds.rebates import RebatesOwed, pay_rebates, rebates_owed
from settlement.models import VaultOperation
from tests.support.chain import ADMIN
from tests.support.trading import NO, YES, micros

FEES = {"fee_taker_bps": 600, "maker_rebate_bps": 2500}


def sell_to(venue, maker, taker):
    """The taker pays a fee of 1.5 USDC, of which the maker earns 0.375."""
    taker.split("100")
    venue.settle()
    maker.buy(YES, "100", at="0.50")
    taker.sell(YES, "100", at="0.50")


def test_a_rebate_is_paid_once_its_trade_has_settled_and_only_once(chain_venue):
    market = chain_venue.market(**FEES)
    alice, bob = chain_venue.holders(market, "alice", "bob")
    sell_to(chain_venue, alice, bob)
    assert rebates_owed().amount == 0
    chain_venue.settle()
    for _ in range(2):
        collect_fees()
        pay_rebates()
    house = chain_venue.house(market)
    assert (rebates_owed().on_the_way, house.cash) == (micros("0.375"), ("1.125", "0.375"))

    chain_venue.pay_rebates()
    assert (alice.cash, house.cash) == (("950.375", "0"), ("1.125", "0"))
    assert house.get("/api/me/withdrawals")["withdrawals"] == house.get("/api/me/vault-operations")["operations"] == []


def test_rebates_wait_while_the_house_is_short_and_the_oldest_goes_first(ledger_venue):
    market = ledger_venue.market(**FEES)
    alice, bob, carol = ledger_venue.holders(market, "alice", "bob", "carol")
    for maker in (bob, alice):
        maker.buy(YES, "100", at="0.50")
        carol.buy(NO, "100", at="0.50")
    ledger_venue.pay_rebates()
    house = ledger_venue.house(market)
    assert house.shares(NO) == ("6", "0")
    assert rebates_owed() == RebatesOwed(amount=micros("0.75"), makers=2, on_the_way=0, house_available=0)

    carol.withdraw("0.5", to=house.vault)
    ledger_venue.pay_withdrawals()
    ledger_venue.pay_rebates()
    assert (bob.cash[0], alice.cash[0], rebates_owed().shortfall) == ("950.375", "950", micros("0.25"))


def test_workers_that_race_pay_each_rebate_once(ledger_venue, monkeypatch):
    monkeypatch.setattr(rebates, "TRADES_PER_ROUND", 2)
    market = ledger_venue.market(**FEES)
    alice, bob = ledger_venue.holders(market, "alice", "bob")
    for _ in range(5):
        sell_to(ledger_venue, alice, bob)

    def work(_):
        collect_fees()
        while pay_rebates():
            pass
        connection.close()

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, range(4)))
    assert (alice.cash[0], ledger_venue.house(market).cash[0]) == ("751.875", "5.625")


def test_a_frozen_maker_stays_owed_and_holds_up_nobody(issued_venue, wait):
    chain, market = issued_venue.chain, issued_venue.market(**FEES)
    alice, bob, carol = issued_venue.holders(market, "alice", "bob", "carol")
    for maker in (alice, bob):
        sell_to(issued_venue, maker, carol)
    issued_venue.settle()
    chain.send(ADMIN, chain.call("collateral", "freeze", alice.vault, True))
    for _ in range(2):
        issued_venue.pay_rebates()
    assert (alice.cash[0], bob.cash[0], rebates_owed().amount) == ("950", "950.375", micros("0.375"))
    assert VaultOperation.objects.filter(recipient=alice.wallet).count() == 1

    chain.send(ADMIN, chain.call("collateral", "freeze", alice.vault, False))
    wait(3601)
    issued_venue.pay_rebates()
    assert (alice.cash[0], rebates_owed().amount) == ("950.375", 0)


def test_the_audit_finds_a_rebate_that_could_be_paid_again(ledger_venue):
    alice, bob = ledger_venue.holders(ledger_venue.market(**FEES), "alice", "bob")
    sell_to(ledger_venue, alice, bob)
    ledger_venue.pay_rebates()
    payment = Trade.objects.get().rebate_payment
    Trade.objects.update(rebate_payment=None)
    assert ledger_venue.problems() == [
        f"Wallet {alice.address} was paid 0.375 USDC in rebates, for trades that earned 0."
    ]
    Trade.objects.update(rebate_payment=payment)
