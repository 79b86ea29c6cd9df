# pragma version ~=0.4.3
"""
@notice EIP-712 digests and their signatures.
"""

struct Signature:
    r: bytes32
    s: bytes32
    v: uint8

DOMAIN_TYPE: constant(bytes32) = keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)")
VERSION: constant(bytes32) = keccak256("1")
HALF_CURVE_ORDER: constant(uint256) = 57896044618658097711785492504343953926418782139537452191302581570759080747168


@internal
@view
def digest(nameHash: bytes32, verifier: address, structHash: bytes32) -> bytes32:
    domain: bytes32 = keccak256(abi_encode(DOMAIN_TYPE, nameHash, VERSION, chain.id, verifier))
    return keccak256(concat(b"\x19\x01", domain, structHash))


@internal
@pure
def is_signed_by(signer: address, digest: bytes32, signature: Signature) -> bool:
    if signer == empty(address) or convert(signature.s, uint256) > HALF_CURVE_ORDER:
        return False
    v: uint8 = signature.v
    if v < 27:
        v += 27
    return ecrecover(digest, v, signature.r, signature.s) == signer
