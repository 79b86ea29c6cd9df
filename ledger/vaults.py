"""A vault's address, known before the vault exists."""

from exchange.deployment import current_deployment
from exchange.evm import Address, from_hex, keccak, to_hex, word

# The EIP-1167 proxy that Vyper's `create_minimal_proxy_to` deploys, either side of its target.
_PROXY_HEAD = bytes.fromhex("602d3d8160093d39f3363d3d373d3d3d363d73")
_PROXY_TAIL = bytes.fromhex("5af43d82803e903d91602b57fd5bf3")


def vault_of(owner: Address) -> Address:
    deployment = current_deployment()
    code = _PROXY_HEAD + from_hex(deployment.vault_implementation) + _PROXY_TAIL
    return to_hex(keccak(b"\xff" + from_hex(deployment.vault_factory) + word(owner) + keccak(code))[-20:])
