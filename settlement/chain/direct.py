"""Sending a transaction and waiting for it, for commands. The exchange's daily work goes through `sender`."""

import time
from collections.abc import Mapping
from typing import Any

from django.conf import settings

from exchange.evm import to_hex
from exchange.runtime.failures import RuntimeFailure
from settlement.chain.fees import GWEI, market_fees
from settlement.chain.keys import Key
from settlement.chain.node import Node, Reverted, RpcError
from settlement.contracts.calls import Call
from settlement.contracts.reasons import explain

MINING_SECONDS = 600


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

    deadline, pause = time.monotonic() + MINING_SECONDS, 0.005
    while (receipt := node.request("eth_getTransactionReceipt", signed.hash)) is None:
        if time.monotonic() > deadline:
            raise RuntimeFailure(
                f"Cannot {purpose}: {signed.hash} was not mined in {MINING_SECONDS} s. "
                "EXCHANGE_MAX_FEE_GWEI may be too low."
            )
        time.sleep(pause := min(2 * pause, 2))
    if int(receipt["status"], 16) != 1:
        raise RuntimeFailure(f"Cannot {purpose}: transaction {signed.hash} reverted.")
    return dict(receipt)
