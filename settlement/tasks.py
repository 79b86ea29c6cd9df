from django.conf import settings

from exchange.background import recurring
from settlement import rounds
from settlement.audit import audit_if_due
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


@recurring(every=15)
def survey_chain() -> bool:
    return rounds.survey()


@recurring(every=60)
def audit() -> None:
    audit_if_due()


@recurring(every=600)
def prune_old_transactions() -> bool:
    return prune_transactions()
