"""`make simulate-bugs`: the proof that the simulation can fail."""

import secrets
from dataclasses import replace

import pytest

from ledger.accounts import CauseKind
from ledger.journal import Journal
from orders import executing, market_control
from settlement.funds import cashier


@pytest.mark.parametrize("mode", ["chain"])
def test_it_catches_a_failed_leg_that_keeps_its_hold(episode, monkeypatch):
    def release(journal, cause, *arguments, real=Journal.release):
        if (cause.kind, cause.part) != (CauseKind.REFUND, "maker"):
            real(journal, cause, *arguments)

    monkeypatch.setattr(Journal, "release", release)

    with pytest.raises(AssertionError, match=r"The audit found: .* locked, but its holds come to"):
        episode(1).run(200, check_every=100)


@pytest.mark.parametrize("mode", ["ledger"])
def test_it_catches_a_payment_that_is_credited_twice(episode, monkeypatch):
    def credit_wallet(*, reference, real=cashier.credit_wallet, **terms):
        return real(reference=reference + secrets.token_hex(4), **terms)

    monkeypatch.setattr(cashier, "credit_wallet", credit_wallet)

    with pytest.raises(AssertionError, match="Money out differs from money in"):
        episode(1).run(80, check_every=100)


@pytest.mark.parametrize("mode", ["ledger"])
def test_it_catches_a_fee_that_is_a_millionth_too_high(episode, monkeypatch):
    def taker_fee(*arguments, real=executing.taker_fee):
        fee = real(*arguments)
        return replace(fee, cash=fee.cash + (fee.cash > 0), shares=fee.shares + (fee.shares > 0))

    monkeypatch.setattr(executing, "taker_fee", taker_fee)

    with pytest.raises(AssertionError, match="Someone left with the wrong amount"):
        episode(1).run(150, check_every=200)


@pytest.mark.parametrize("mode", ["ledger"])
def test_it_catches_a_payout_to_the_losers(episode, monkeypatch):
    real = market_control.payouts_for
    monkeypatch.setattr(market_control, "payouts_for", lambda *arguments: real(*arguments)[::-1])

    with pytest.raises(AssertionError, match="Someone left with the wrong amount"):
        episode(1).run(80, check_every=100)
