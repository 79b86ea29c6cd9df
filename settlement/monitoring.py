"""Settlement in `/health` and `/metrics`. It reads what the workers have stored, and never calls the chain."""

from collections.abc import Mapping

from django.conf import settings
from django.db.models import Count, Min

from exchange import clock, health, metrics
from exchange.deployment import current_deployment
from settlement.audit import last_audit
from settlement.models import Alarm, AlarmCode, Cursor, OperatorTransaction, VaultOperation
from settlement.models.funds import UNFINISHED
from settlement.models.transactions import OPEN_STATUSES
from settlement.trades.stuck import stuck_trades

# One failed request is no outage.
NODE_SILENCE_SECONDS = 3
WATCHER_SILENCE_SECONDS = 30


@health.part("chain")
def chain_problem() -> str | None:
    if not current_deployment().on_chain:
        return None
    cursor = Cursor.objects.get()
    if cursor.halted:
        return "has lost blocks that the ledger booked"
    silence = (clock.now() - cursor.checked_at).total_seconds() - (settings.EXCHANGE_CHAIN_POLL_SECONDS or 0)
    if silence > NODE_SILENCE_SECONDS and Alarm.objects.filter(code=AlarmCode.NODE_AWAY).exists():
        return "does not answer"
    return "is not being watched" if silence > WATCHER_SILENCE_SECONDS else None


@health.fact("stuckTrades")
@metrics.gauge("exchange_stuck_trades", "Trades in flight for longer than EXCHANGE_STUCK_SECONDS.")
def stuck_count() -> int:
    return stuck_trades().count()


@metrics.gauge("exchange_oldest_operation_seconds", "How long a withdrawal or other vault operation has waited.")
def oldest_operation() -> float:
    since = VaultOperation.objects.filter(UNFINISHED).aggregate(since=Min("created_at"))["since"]
    return (clock.now() - since).total_seconds() if since else 0


@health.fact("alarms")
def alarm_codes() -> list[str]:
    return sorted(Alarm.objects.values_list("code", flat=True))


@metrics.gauge("exchange_alarm", "Whether an alarm is raised.", label="code")
def alarms() -> Mapping[str, float]:
    raised = alarm_codes()
    return {code.value: float(code in raised) for code in AlarmCode}


@metrics.gauge("exchange_operator_transactions", "The operator's unfinished transactions.", label="status")
def open_transactions() -> Mapping[str, float]:
    counts = OperatorTransaction.objects.filter(status__in=OPEN_STATUSES).values_list("status").annotate(Count("id"))
    return dict.fromkeys(OPEN_STATUSES, 0) | dict(counts)


@metrics.gauge("exchange_watcher_lag_blocks", "Blocks that are deep enough, and not yet booked.")
def watcher_lag() -> int | None:
    cursor = Cursor.objects.first()
    return cursor.lag if cursor else None


@metrics.gauge("exchange_operator_gas_ether", "What the operator has left to pay for gas.")
def operator_gas() -> float | None:
    wei = Cursor.objects.values_list("operator_wei", flat=True).first()
    return None if wei is None else float(wei) / 1e18


@metrics.gauge("exchange_audit_problems", "How many problems the last audit found.")
def audit_problems() -> int | None:
    run = last_audit()
    return len(run.problems) if run else None


@metrics.gauge("exchange_audit_age_seconds", "How long ago the last audit finished.")
def audit_age() -> float | None:
    run = last_audit()
    return (clock.now() - run.finished_at).total_seconds() if run else None
