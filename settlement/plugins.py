"""Everything that plugs into the sender, the watcher and the audit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ledger.audit import Tally
from settlement.faucet import FAUCET
from settlement.funds.audit import check_rebates, operation_holds
from settlement.funds.submitting import FAIL_OPERATION, RUN_OPERATIONS
from settlement.funds.verdicts import OperationBookkeeper
from settlement.resolution.audit import check_resolutions
from settlement.resolution.submitting import REDEEM, REPORT
from settlement.resolution.verdicts import RedemptionBookkeeper, ReportBookkeeper
from settlement.sender.queue import FILLER, Kind
from settlement.trades.batching import FAIL_TRADE, MATCH_ORDERS
from settlement.trades.registration import REGISTER_TOKENS, RegistrationBookkeeper
from settlement.trades.verdicts import CancelBookkeeper, VerdictBookkeeper
from settlement.vaults.deploying import DEPLOY_VAULTS
from settlement.vaults.deposits import DepositBookkeeper
from settlement.vaults.exits import ExitBookkeeper
from settlement.watcher.bookkeeping import Bookkeeper

KINDS: Mapping[str, Kind] = {
    kind.name: kind
    for kind in (
        DEPLOY_VAULTS,
        FAIL_OPERATION,
        FAIL_TRADE,
        FAUCET,
        FILLER,
        MATCH_ORDERS,
        REDEEM,
        REGISTER_TOKENS,
        REPORT,
        RUN_OPERATIONS,
    )
}

BOOKKEEPERS: Sequence[Bookkeeper[Any]] = (
    CancelBookkeeper(),
    DepositBookkeeper(),
    ExitBookkeeper(),
    OperationBookkeeper(),
    RedemptionBookkeeper(),
    RegistrationBookkeeper(),
    ReportBookkeeper(),
    VerdictBookkeeper(),
)

# What is locked for something other than an order or a trade, by wallet id and asset.
OTHER_HOLDS: Sequence[Callable[[], Tally]] = (operation_holds,)

# Further checks for `audit`. Each yields a line for each problem.
OTHER_CHECKS: Sequence[Callable[[], Iterator[str]]] = (check_rebates, check_resolutions)
