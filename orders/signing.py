"""Checking the EIP-712 signature on an order."""

from exchange.deployment import current_deployment
from exchange.errors import InvalidInput
from exchange.evm import (
    ZERO_ADDRESS,
    Address,
    Domain,
    domain_separator,
    hash_struct,
    normalise_signature,
    recover_signer,
    struct_type,
    to_hex,
    typed_data,
    typed_data_digest,
)
from ledger.models import Wallet
from markets.models import Market
from orders.core.terms import Side, SignedOrder, Terms, signed_amounts

# The maker is the signer's vault.
VAULT_SIGNATURE_TYPE = 1

ORDER_FIELDS = {
    "salt": "uint256",
    "maker": "address",
    "signer": "address",
    "taker": "address",
    "tokenId": "uint256",
    "makerAmount": "uint256",
    "takerAmount": "uint256",
    "expiration": "uint256",
    "feeRateBps": "uint256",
    "side": "uint8",
    "signatureType": "uint8",
}
_ORDER_TYPE = struct_type("Order", ORDER_FIELDS)


def verify_order(
    *, wallet: Wallet, market: Market, terms: Terms, salt: int, maker: Address, signature: str
) -> SignedOrder:
    """Rebuild the struct from the terms, and accept it only if this wallet signed it for its own vault."""
    maker_amount, taker_amount = signed_amounts(terms.side, terms.price, terms.quantity)
    values: tuple[int | Address, ...] = (
        salt,
        wallet.vault,
        wallet.address,
        ZERO_ADDRESS,
        int(market.token_ids[terms.outcome]),
        maker_amount,
        taker_amount,
        terms.expiry,
        market.fee_taker_bps,
        0 if terms.side == Side.BUY else 1,
        VAULT_SIGNATURE_TYPE,
    )
    deployment = current_deployment()
    domain = Domain(deployment.domain_name, deployment.domain_version, deployment.chain_id, market.exchange_address)
    digest = typed_data_digest(domain_separator(domain), hash_struct(_ORDER_TYPE, values))
    normal = normalise_signature(signature)
    signer = recover_signer(digest, signature)

    if maker != wallet.vault:
        problem = f"maker must be {wallet.vault}, the vault of {wallet}. GET /api/me/vault gives it."
    elif normal is None:
        problem = "The signature must be 0x and 65 bytes in hex: r, a low s, and a v of 0, 1, 27 or 28."
    elif signer != wallet.address:
        problem = f"The order was not signed by {wallet}. Compare what you signed with details.typedData."
    else:
        return SignedOrder(
            market_id=market.pk,
            market_is_binary=market.is_binary,
            terms=terms,
            hash=to_hex(digest),
            salt=salt,
            signature=normal,
            maker_amount=maker_amount,
            taker_amount=taker_amount,
            fee_rate_bps=market.fee_taker_bps,
        )
    details = {"typedData": typed_data(domain, "Order", ORDER_FIELDS, values), "recovered": signer}
    raise InvalidInput("bad_signature", problem, details)
