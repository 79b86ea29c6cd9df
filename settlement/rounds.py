"""One round of each job that keeps the ledger and the chain together.

Any worker may run any round at any time. A truthy result means that there may be more to do at once.
"""

from collections.abc import Callable
from functools import wraps

from exchange.deployment import current_deployment
from exchange.runtime.failures import RuntimeFailure
from settlement.alarms import clear_alarms, node_trouble_is_an_alarm, raise_alarm
from settlement.chain.keys import key_of
from settlement.chain.node import current_node
from settlement.models import AlarmCode, Cursor
from settlement.plugins import BOOKKEEPERS, KINDS
from settlement.sender.broadcasting import Operator
from settlement.sender.sending import due_transactions, send_due
from settlement.sender.tracking import clear_past_alarms, sent_transactions, track_sent
from settlement.trades.batching import batch_trades, matched_trades
from settlement.trades.registration import register_drafts
from settlement.turns import turn
from settlement.vaults.deploying import deploy_wanted_vaults, look_up_new_wallets, want_vaults_for_parked_shares
from settlement.vaults.exits import cancel_leavers_orders, collect_debts
from settlement.watcher.following import current_watcher
from settlement.watcher.halting import is_halted

Round = Callable[[], bool]


def on_chain(work: Round) -> Round:
    @wraps(work)
    def guarded() -> bool:
        if current_deployment().on_chain:
            with node_trouble_is_an_alarm():
                return work()
        return False

    return guarded


@on_chain
def submit() -> bool:
    """Batch matched trades, and send whatever is queued."""
    if not (matched_trades().exists() or due_transactions().exists()):
        return False
    with turn("submit") as mine:
        if not mine or is_halted():
            return False
        batch_trades()
        due = due_transactions()
        return due.exists() and (operator := _operator()) is not None and send_due(operator, KINDS, due)


@on_chain
def track() -> bool:
    if sent_transactions().exists():
        with turn("track") as mine:
            cursor = Cursor.objects.get()
            if mine and not cursor.halted and (operator := _operator()):
                track_sent(operator, KINDS, booked_block=cursor.number)
    return False


@on_chain
def watch() -> bool:
    watcher = current_watcher()
    if watcher.news() is None:
        return False
    with turn("watch") as mine:
        cursor = Cursor.objects.get()
        # The head is read again: another worker may have booked past the one above.
        return mine and not cursor.halted and watcher.follow(watcher.node.head(), cursor, BOOKKEEPERS)


@on_chain
def prepare() -> bool:
    """Queue what new markets and newly funded vaults need."""
    with turn("prepare") as mine:
        if not mine:
            return False
        register_drafts()
        more = look_up_new_wallets(current_node())
        deploy_wanted_vaults()
        return more


@on_chain
def tidy() -> bool:
    """Finish owners' exits, and lower alarms whose cause has gone."""
    cancel_leavers_orders()
    collect_debts()
    clear_past_alarms()
    return False


@on_chain
def survey() -> bool:
    """Read the operator's gas money, and look up any wallet that `prepare` was too late for."""
    if operator := _operator():
        clear_alarms(AlarmCode.OPERATOR_KEY)
        Cursor.objects.update(operator_wei=operator.wei)
    want_vaults_for_parked_shares()
    return look_up_new_wallets(current_node(), recent_only=False)


def _operator() -> Operator | None:
    try:
        return Operator(key_of("operator"), current_node())
    except RuntimeFailure as error:
        raise_alarm(AlarmCode.OPERATOR_KEY, error.message)
        return None
