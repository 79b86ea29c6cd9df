# pragma version ~=0.4.3
"""
@notice Where `create_minimal_proxy_to` puts an owner's vault.
"""


@internal
@pure
def code_hash(implementation: address) -> bytes32:
    return keccak256(
        concat(
            x"602d3d8160093d39f3363d3d373d3d3d363d73",
            convert(implementation, bytes20),
            x"5af43d82803e903d91602b57fd5bf3",
        )
    )


@internal
@pure
def vault_of(factory: address, codeHash: bytes32, owner: address) -> address:
    hashed: bytes32 = keccak256(concat(x"ff", convert(factory, bytes20), convert(owner, bytes32), codeHash))
    return convert(convert(hashed, uint256) & convert(max_value(uint160), uint256), address)
