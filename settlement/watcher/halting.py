"""Stopping everything that relies on the chain, once it no longer holds what the ledger has booked."""

from django.db import transaction

from exchange.errors import Conflict
from markets.lifecycle import set_trading_mode
from markets.selectors import trading_mode
from markets.states import TradingMode
from settlement.alarms import clear_alarms, raise_alarm
from settlement.models import AlarmCode, Cursor


@transaction.atomic
def halt(reason: str) -> None:
    if Cursor.objects.filter(halted="").update(halted=reason, mode_before_halt=trading_mode()):
        set_trading_mode(mode=TradingMode.CANCEL_ONLY)
        raise_alarm(AlarmCode.CHAIN_DIVERGED, f"{reason} Trading and withdrawals wait for `exchange recover_chain`.")


@transaction.atomic
def resume() -> None:
    cursor = Cursor.objects.select_for_update().get()
    set_trading_mode(mode=TradingMode(cursor.mode_before_halt))
    Cursor.objects.update(halted="", behind_since=None)
    clear_alarms(AlarmCode.CHAIN_DIVERGED)


@transaction.atomic
def switch_trading_mode(*, mode: TradingMode) -> None:
    """As ops may: not during a halt."""
    set_trading_mode(mode=mode)
    # Asked under the mode's lock, so a halt is either seen here or overrides this afterwards.
    if is_halted():
        message = "The exchange is halted, as the chain has diverged. Only `exchange recover_chain` ends that."
        raise Conflict("trading_restricted", message)


def is_halted() -> bool:
    return Cursor.objects.exclude(halted="").exists()


def refuse_if_halted() -> None:
    """For requests that would take funds out. In ledger mode there is no cursor, and this never refuses."""
    if is_halted():
        raise Conflict(
            "trading_restricted",
            "Funds cannot move while the exchange is checked against the chain. Try later.",
        )
