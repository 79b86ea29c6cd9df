"""A chain that the exchange did not start, with a block each second."""

from contextlib import contextmanager

from eth_account import Account

from exchange.runtime.anvil import Anvil, call_anvil
from exchange.runtime.ports import free_port

DEPLOY = ("deploy_contracts", f"--admin={Account.create().address}", "--test-collateral")


@contextmanager
def outside_chain(folder, *arguments):
    """Yield the node, and the variables that an exchange needs besides its URL."""
    operator = Account.create()
    with Anvil(folder, "--block-time=1", "--mixed-mining", *arguments, port=free_port()) as anvil:
        call_anvil(anvil.port, "anvil_setBalance", operator.address, hex(10**22))
        yield anvil, {"EXCHANGE_OPERATOR_KEY": operator.key.hex(), "EXCHANGE_CONFIRMATIONS": "2"}
