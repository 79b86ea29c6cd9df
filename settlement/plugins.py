"""Everything that plugs into the sender, the watcher and the audit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ledger.audit import Tally
from settlement.faucet import FAUCET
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
        FAIL_TRADE,
        FAUCET,
        FILLER,
        MATCH_ORDERS,
        REGISTER_TOKENS,
    )
}

BOOKKEEPERS: Sequence[Bookkeeper[Any]] = (
    CancelBookkeeper(),
    DepositBookkeeper(),
    ExitBookkeeper(),
    RegistrationBookkeeper(),
    VerdictBookkeeper(),
)

# What is locked for something other than an order or a trade, by wallet id and asset.
OTHER_HOLDS: Sequence[Callable[[], Tally]] = ()

# Further checks for `audit`. Each yields a line for each problem.
OTHER_CHECKS: Sequence[Callable[[], Iterator[str]]] = ()
