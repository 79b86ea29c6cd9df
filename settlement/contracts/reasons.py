"""The contracts' errors, by selector, in words that support staff can act on."""

from exchange.evm import to_hex
from settlement.contracts.calls import selector

MEANINGS = {
    "Abandoned": "The operator gave it up on chain.",
    "CollateralHalted": "The collateral token refuses every transfer.",
    "DeadlinePassed": "The signed deadline passed before it was mined.",
    "FeeTooHigh": "The order signs a fee rate above 1,000 basis points.",
    "InvalidAmounts": "The size is zero, or the cash is more than the size.",
    "InvalidOrder": "The order's taker, side, signature type or amounts are not ones that the contract takes.",
    "InvalidPartition": "The index sets do not cover the condition's slots exactly.",
    "InvalidSignature": "The owner did not sign this.",
    "NotAdmin": "Only the admin key may do this.",
    "NotFactory": "A vault obeys only its factory.",
    "NotOperator": "The contract has another operator than the key that this exchange runs with.",
    "NotOwner": "Only the order's signer may cancel it.",
    "NotResolved": "The result has not been reported on chain yet.",
    "NotSignersVault": "The order's maker is not its signer's vault.",
    "NoticeNotServed": "The owner has not given notice, or its seven days have not passed.",
    "OrderExpired": "The order expired before the trade was mined.",
    "OrderIsCancelled": "The owner cancelled the order on chain.",
    "Overfill": "The fill would take the order past what was signed.",
    "Paused": "The admin has paused the contract.",
    "ShortOfGas": "The transaction had too little gas.",
    "TransferFailed": "The vault lacks the funds, or the token's issuer has frozen it.",
    "WorsePrice": "The price is worse than the one signed.",
    "WrongToken": "The tokens are not registered, or do not belong together.",
}
# These stop every call alike, and say nothing about the call itself.
COMMON_CAUSES = frozenset({"Paused", "NotOperator", "CollateralHalted"})

_NAMES = {to_hex(selector(f"{name}()")): name for name in MEANINGS}


def name_of(revert_data: str) -> str:
    """`OrderExpired` for `0xc56873ba`. An error that is not ours keeps its selector."""
    error = revert_data[:10].lower()
    return "Reverted" if error in ("0x", "0x00000000") else _NAMES.get(error, error)


def explain(name: str) -> str:
    return f"{name}: {MEANINGS.get(name, 'The contracts gave no reason that we know.')}"
