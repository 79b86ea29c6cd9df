"""What a vault's owner can do on chain, with no help from the exchange. Needs the `chain` extra."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from eth_abi.abi import decode, encode
from eth_account.signers.local import LocalAccount
from eth_utils.crypto import keccak
from hexbytes import HexBytes

from outcome_client.client import account_of
from outcome_client.errors import OperationFailed, Refused, WaitTimedOut
from outcome_client.models import Contracts
from outcome_client.signing import SignedOrder, checked_address, members_of

try:
    from web3 import Web3
    from web3.exceptions import ContractLogicError, TimeExhausted, Web3RPCError
    from web3.middleware import ExtraDataToPOAMiddleware, SignAndSendRawMiddlewareBuilder
    from web3.types import TxParams
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "outcome_client.onchain needs web3: pip install 'outcome-exchange-client[chain]'", name="web3"
    ) from error

_REVERTS = {
    "NotOwner()": ("not_owner", "Only the wallet that signed an order can cancel it."),
    "NoticeNotServed()": ("notice_not_served", "Call announce_exit, and wait until exit_opens_at."),
}


class VaultOwner:
    """Sends the wallet's own transactions, for which it pays the gas. Each returns its hash, once mined.

    `contracts` is `Client.contracts()`. Save it: it is all that is needed should the exchange be gone.
    """

    def __init__(
        self,
        rpc_url: str,
        *,
        private_key: str | bytes | LocalAccount,
        contracts: Contracts,
        timeout: float = 120,
    ) -> None:
        self._account = account_of(private_key)
        self._contracts = contracts
        self._timeout = timeout
        self._web3 = Web3(Web3.HTTPProvider(rpc_url))
        self._web3.middleware_onion.inject(ExtraDataToPOAMiddleware, layer=0)
        self._web3.middleware_onion.inject(SignAndSendRawMiddlewareBuilder.build(self._account), layer=0)
        if (chain_id := self._web3.eth.chain_id) != contracts.chain_id:
            raise ValueError(f"The node is on chain {chain_id}, and the exchange on {contracts.chain_id}.")
        # A call to an address with no code would succeed, and do nothing.
        if not self._web3.eth.get_code(Web3.to_checksum_address(contracts.vault_factory)):
            raise ValueError(f"There is no vault factory at {contracts.vault_factory} on this chain.")

    def cancel_order(self, order: SignedOrder) -> str:
        """Make the order unfillable for good, even where it has matched and not yet settled."""
        members, message = members_of("Order"), order.typed_data["message"]
        struct = [message[m["name"]] if m["type"] == "address" else int(message[m["name"]]) for m in members]
        exchange = order.typed_data["domain"]["verifyingContract"]
        return self._send(exchange, "cancelOrder", [f"({','.join(m['type'] for m in members)})"], [struct])

    def announce_exit(self) -> str:
        """Give seven days' notice. The exchange cancels the wallet's orders, and takes no new ones."""
        return self._send(self._contracts.vault_factory, "announceExit")

    def cancel_exit(self) -> str:
        """Take the notice back, and trade again."""
        return self._send(self._contracts.vault_factory, "cancelExit")

    def exit_opens_at(self) -> datetime | None:
        """When the notice ends, if one was given."""
        call = self._call(self._contracts.vault_factory, "exitOpensAt", ["address"], [self._account.address])
        (seconds,) = decode(["uint256"], self._web3.eth.call(call))
        return datetime.fromtimestamp(seconds, UTC) if seconds else None

    def exit_collateral(self, destination: str) -> str:
        """After the notice, send all the vault's USDC to an address."""
        arguments = [self._contracts.collateral, checked_address(destination, "destination")]
        return self._send(self._contracts.vault_factory, "exitToken", ["address", "address"], arguments)

    def exit_shares(self, token_id: str | int, destination: str) -> str:
        """After the notice, send all the vault's shares of one outcome to an address."""
        arguments = [int(token_id), checked_address(destination, "destination")]
        return self._send(self._contracts.vault_factory, "exitShares", ["uint256", "address"], arguments)

    def _call(self, contract: str, function: str, types: Sequence[str], values: Sequence[Any]) -> TxParams:
        data = _selector(f"{function}({','.join(types)})") + encode(types, values)
        return {"from": self._account.address, "to": Web3.to_checksum_address(contract), "data": HexBytes(data)}

    def _send(self, contract: str, function: str, types: Sequence[str] = (), values: Sequence[Any] = ()) -> str:
        call = self._call(contract, function, types, values)
        try:
            # With room to spare: the state may change before it is mined.
            call["gas"] = self._web3.eth.estimate_gas(call) * 3 // 2
            sent = self._web3.eth.send_transaction(call)
        except ContractLogicError as error:
            raise _refusal(function, error) from error
        except Web3RPCError as error:
            raise Refused("node_refused", f"The node refused {function}: {error.message}") from error
        details = {"txHash": sent.to_0x_hex()}
        try:
            receipt = self._web3.eth.wait_for_transaction_receipt(sent, timeout=self._timeout)
        except TimeExhausted as error:
            raise WaitTimedOut("wait_timed_out", f"{function} was sent, and is not mined yet.", details) from error
        if receipt["status"] != 1:
            raise OperationFailed("reverted", f"{function} was mined, and reverted.", details)
        return details["txHash"]


def _selector(signature: str) -> bytes:
    return keccak(text=signature)[:4]


def _refusal(function: str, error: ContractLogicError) -> Refused:
    for signature, (code, message) in _REVERTS.items():
        if str(error.data).startswith(f"0x{_selector(signature).hex()}"):
            return Refused(code, message)
    return Refused("reverted", f"The contract would refuse {function}: {error.message}")
