"""EIP-712 signatures by `coincurve` alone. `eth_account` takes as long over one as the exchange does over the order."""

import secrets

from coincurve import PrivateKey
from eth_hash.auto import keccak

from exchange.deployment import current_deployment
from exchange.evm import ZERO_ADDRESS, Domain, domain_separator, hash_struct, to_hex, typed_data_digest, word
from orders.core.terms import Side, signed_amounts
from settlement.funds.requesting import Consent

ORDER = (
    "Order(uint256 salt,address maker,address signer,address taker,uint256 tokenId,uint256 makerAmount,"
    "uint256 takerAmount,uint256 expiration,uint256 feeRateBps,uint8 side,uint8 signatureType)"
)
CONSENT = "uint256 amount,uint256 salt,uint256 deadline"


class Signer:
    def __init__(self, holder):
        self._address, self._vault, self._key = holder.address, holder.vault, PrivateKey(holder.signer.secret)

    def order(self, market, terms):
        """What `verify_order` needs beside the terms."""
        salt, token = secrets.randbits(128), int(market.token_ids[terms.outcome])
        amounts = signed_amounts(terms.side, terms.price, terms.quantity)
        values = (salt, self._vault, self._address, ZERO_ADDRESS, token, *amounts)
        values += (terms.expiry, market.fee_taker_bps, int(terms.side == Side.SELL), 1)
        signature = self._sign(current_deployment().domain_name, market.exchange_address, ORDER, values)
        return {"salt": salt, "maker": self._vault, "signature": signature}

    def withdrawal(self, amount, deadline):
        struct = f"WithdrawERC20(address token,address to,{CONSENT})"
        return self._consent(struct, (current_deployment().collateral, self._address), amount, deadline)

    def set_change(self, kind, market, amount, deadline):
        struct = f"{kind.capitalize()}(bytes32 conditionId,uint256[] partition,{CONSENT})"
        partition = to_hex(keccak(b"".join(map(word, market.index_sets))))
        return self._consent(struct, (market.condition.hash, partition), amount, deadline)

    def _consent(self, struct, terms, amount, deadline):
        salt = secrets.randbits(256)
        signature = self._sign("PredictStreetVault", self._vault, struct, (*terms, amount, salt, deadline))
        return Consent(amount, salt, deadline, signature)

    def _sign(self, domain, contract, struct, values):
        separator = domain_separator(Domain(domain, "1", current_deployment().chain_id, contract))
        digest = typed_data_digest(separator, hash_struct(keccak(struct.encode()), values))
        return to_hex(self._key.sign_recoverable(digest, hasher=None))
