from django.conf import settings

from exchange.background import recurring
from settlement import rounds
from settlement.audit import audit_if_due
from settlement.funds.fees import collect_fees
from settlement.funds.rebates import pay_rebates
from settlement.funds.submitting import queue_operations
from settlement.resolution.paying import adopt_decided_conditions, advance_resolutions
from settlement.sender.tracking import prune_transactions

_POLL: float = settings.EXCHANGE_CHAIN_POLL_SECONDS or (0.1 if settings.EXCHANGE_EMBEDDED_CHAIN else 0.5)


@recurring(every=0.1)
def submit_transactions() -> bool:
    return rounds.submit()


@recurring(every=max(_POLL, 0.5))
def track_transactions() -> bool:
    return rounds.track()


@recurring(every=_POLL)
def watch_chain() -> bool:
    return rounds.watch()


@recurring(every=0.25)
def prepare_markets_and_vaults() -> bool:
    return rounds.prepare()


@recurring(every=0.5)
def tidy_exits_and_alarms() -> bool:
    return rounds.tidy()


@recurring(every=0.2)
def submit_operations() -> None:
    queue_operations()


@recurring(every=0.25)
def pay_out_resolutions() -> bool:
    return advance_resolutions()


@recurring(every=300)
def find_missed_resolutions() -> None:
    adopt_decided_conditions(recent_only=False)


@recurring(every=settings.EXCHANGE_REBATE_SECONDS)
def collect_fees_and_pay_rebates() -> bool:
    collect_fees()
    return pay_rebates()


@recurring(every=15)
def survey_chain() -> bool:
    return rounds.survey()


@recurring(every=60)
def audit() -> None:
    audit_if_due()


@recurring(every=600)
def prune_old_transactions() -> bool:
    return prune_transactions()
