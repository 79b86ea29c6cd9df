"""Sending a transaction and waiting for it, for commands. The exchange's daily work goes through `sender`."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.conf import settings

from exchange.evm import to_hex
from exchange.runtime.failures import RuntimeFailure
from settlement.chain.fees import GWEI, market_fees
from settlement.chain.keys import Key, Signed
from settlement.chain.node import Node, NodeAway, Reverted, RpcError
from settlement.contracts.calls import Call
from settlement.contracts.reasons import explain

MINING_SECONDS = 600
LONGEST_PAUSE_SECONDS = 1.5


def transact(node: Node, key: Key, call: Call, *, purpose: str) -> Mapping[str, Any]:
    """Return the receipt of a call that succeeded. `purpose` completes "Cannot …"."""
    try:
        signed = key.sign(
            call,
            chain_id=node.number("eth_chainId"),
            nonce=node.nonce(key.address, "pending"),
            gas=node.estimate_gas(call, sender=key.address) * 5 // 4,
            fees=market_fees(node, node.head()).capped(int(settings.EXCHANGE_MAX_FEE_GWEI * GWEI)),
        )
        node.request("eth_sendRawTransaction", to_hex(signed.raw))
    except Reverted as error:
        raise RuntimeFailure(f"Cannot {purpose}. {explain(error.reason)}") from None
    except RpcError as error:
        raise RuntimeFailure(f"Cannot {purpose} from {key.address}: {error.text}.") from None

    receipt = wait_for_receipt(node, signed)
    if receipt is None:
        raise RuntimeFailure(
            f"Cannot {purpose}: {signed.hash} was not mined in {MINING_SECONDS} s. "
            "EXCHANGE_MAX_FEE_GWEI may be too low."
        )
    if int(receipt["status"], 16) != 1:
        raise RuntimeFailure(f"Cannot {purpose}: transaction {signed.hash} reverted.")
    return receipt


def wait_for_receipt(node: Node, signed: Signed) -> Mapping[str, Any] | None:
    deadline, pause = time.monotonic() + MINING_SECONDS, 0.002
    while time.monotonic() < deadline:
        with suppress(NodeAway, RpcError):
            if receipt := node.request("eth_getTransactionReceipt", signed.hash):
                return dict(receipt)
            if pause == LONGEST_PAUSE_SECONDS:
                node.request("eth_sendRawTransaction", to_hex(signed.raw))
        time.sleep(pause := min(2 * pause, LONGEST_PAUSE_SECONDS))
    return None
