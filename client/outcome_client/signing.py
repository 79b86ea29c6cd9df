"""The EIP-712 messages that a wallet signs. Nothing here uses the network."""

import re
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, TypeAlias, TypedDict, Unpack
from uuid import uuid4

from eth_account.messages import encode_typed_data
from eth_account.signers.local import LocalAccount
from eth_utils.address import to_checksum_address
from eth_utils.crypto import keccak

from outcome_client.amounts import UNIT, Amount, format_micros, to_micros
from outcome_client.models import Contracts, Market, Model, Side

# A moment, a span from now, or Unix seconds.
Expiry: TypeAlias = datetime | timedelta | int

STRUCTS = {
    "EIP712Domain": "string name,string version,uint256 chainId,address verifyingContract",
    "Order": "uint256 salt,address maker,address signer,address taker,uint256 tokenId,uint256 makerAmount,"
    "uint256 takerAmount,uint256 expiration,uint256 feeRateBps,uint8 side,uint8 signatureType",
    "WithdrawERC20": "address token,address to,uint256 amount,uint256 salt,uint256 deadline",
    **dict.fromkeys(
        ("Split", "Merge", "Convert"),
        "bytes32 conditionId,uint256[] partition,uint256 amount,uint256 salt,uint256 deadline",
    ),
}
# Long enough for ops to approve a withdrawal, where they must.
OPERATION_LIFETIME = timedelta(days=7)
_VAULT_DOMAIN = ("PredictStreetVault", "1")
_ANY_TAKER = "0x" + "00" * 20
_MAKER_IS_A_VAULT = 1


class OrderOptions(TypedDict, total=False):
    client_order_id: str
    type: Literal["limit", "market"]
    time_in_force: Literal["gtc", "ioc", "fok"]
    post_only: bool
    self_trade: Literal["cancel_resting", "cancel_incoming"]
    expiry: Expiry
    nonce: int


class SignedOrder(Model):
    """An order that is ready to place. However often it is sent, it is placed once."""

    order_hash: str
    client_order_id: str
    body: dict[str, Any]
    typed_data: dict[str, Any]


class OperationOptions(TypedDict, total=False):
    expiry: Expiry
    salt: int


class SignedOperation(Model):
    """A withdrawal, split, merge or convert. However often it is sent, it is carried out once."""

    type: str
    digest: str
    body: dict[str, Any]
    typed_data: dict[str, Any]


def sign_order(
    account: LocalAccount,
    contracts: Contracts,
    vault: str,
    market: Market,
    side: Side,
    outcome: int | str,
    *,
    quantity: Amount,
    price: Amount,
    **options: Unpack[OrderOptions],
) -> SignedOrder:
    _refuse_unknown(options, OrderOptions)
    index, shares, limit = (
        market.outcome_index(outcome),
        to_micros(quantity, "quantity"),
        to_micros(price, "price"),
    )
    if limit >= UNIT:
        raise ValueError(f"price is in USDC a share, and below 1; {price!r} is not.")
    buying = _is_buy(side)
    client_order_id = options.get("client_order_id", str(uuid4()))
    # The exchange recognises a retry by this, so it must arrive exactly as it is known here.
    if not (client_order_id.strip() and len(client_order_id) <= 128):
        raise ValueError("client_order_id must be 1 to 128 characters, and not blank.")
    # Derived, so that signing the same order again after a crash gives the same hash.
    nonce = options.get("nonce", int.from_bytes(keccak(text=f"{vault.lower()}:{client_order_id}")[:16]))
    expiry = unix_seconds(options.get("expiry", 0))

    message = {
        "salt": str(nonce),
        "maker": vault,
        "signer": account.address.lower(),
        "taker": _ANY_TAKER,
        "tokenId": market.token_ids[index],
        "makerAmount": str(-(-limit * shares // UNIT) if buying else shares),
        "takerAmount": str(shares if buying else limit * shares // UNIT),
        "expiration": str(expiry),
        "feeRateBps": str(market.fee_taker_bps),
        "side": 0 if buying else 1,
        "signatureType": _MAKER_IS_A_VAULT,
    }
    domain = (contracts.domain_name, contracts.domain_version, contracts.chain_id, market.exchange_address)
    document = typed_data(domain, "Order", message)
    order_hash, signature = sign(account, document)
    body = {
        "marketId": market.symbol,
        "side": "buy" if buying else "sell",
        "outcome": index,
        "price": format_micros(limit),
        "quantity": format_micros(shares),
        "nonce": str(nonce),
        "expiry": expiry,
        "maker": vault,
        "signature": signature,
        "clientOrderId": client_order_id,
        "type": options.get("type"),
        "timeInForce": options.get("time_in_force"),
        "postOnly": options.get("post_only"),
        "selfTrade": options.get("self_trade"),
    }
    return SignedOrder(
        order_hash=order_hash,
        client_order_id=client_order_id,
        body={name: value for name, value in body.items() if value is not None},
        typed_data=document,
    )


def sign_withdrawal(
    account: LocalAccount,
    contracts: Contracts,
    vault: str,
    amount: Amount,
    destination: str,
    **options: Unpack[OperationOptions],
) -> SignedOperation:
    to = checked_address(destination, "destination")
    subject = {"token": contracts.collateral, "to": to}
    return _sign_operation(account, contracts, vault, "withdrawal", subject, {"destination": to}, amount, options)


def sign_set_change(
    account: LocalAccount,
    contracts: Contracts,
    vault: str,
    kind: Literal["split", "merge", "convert"],
    market: Market,
    amount: Amount,
    **options: Unpack[OperationOptions],
) -> SignedOperation:
    subject = {"conditionId": market.condition_id, "partition": [str(slots) for slots in market.partition]}
    return _sign_operation(account, contracts, vault, kind, subject, {"marketId": market.symbol}, amount, options)


def _sign_operation(
    account: LocalAccount,
    contracts: Contracts,
    vault: str,
    kind: str,
    signed_subject: Mapping[str, Any],
    sent_subject: Mapping[str, str],
    amount: Amount,
    options: OperationOptions,
) -> SignedOperation:
    _refuse_unknown(options, OperationOptions)
    micros, salt = to_micros(amount, "amount"), str(options.get("salt", secrets.randbits(128)))
    deadline = unix_seconds(options.get("expiry", OPERATION_LIFETIME))
    document = typed_data(
        (*_VAULT_DOMAIN, contracts.chain_id, vault),
        "WithdrawERC20" if kind == "withdrawal" else kind.capitalize(),
        {**signed_subject, "amount": str(micros), "salt": salt, "deadline": str(deadline)},
    )
    digest, signature = sign(account, document)
    body = {"amount": format_micros(micros), "salt": salt, "expiry": deadline, "userSig": signature}
    return SignedOperation(type=kind, digest=digest, body={**sent_subject, **body}, typed_data=document)


def members_of(struct: str) -> list[dict[str, str]]:
    pairs = (member.split() for member in STRUCTS[struct].split(","))
    return [{"name": name, "type": kind} for kind, name in pairs]


def typed_data(domain: tuple[str, str, int, str], struct: str, message: Mapping[str, Any]) -> dict[str, Any]:
    """The document that `eth_signTypedData_v4` takes."""
    return {
        "types": {name: members_of(name) for name in ("EIP712Domain", struct)},
        "primaryType": struct,
        "domain": dict(zip(("name", "version", "chainId", "verifyingContract"), domain, strict=True)),
        "message": dict(message),
    }


def sign(account: LocalAccount, document: dict[str, Any]) -> tuple[str, str]:
    """The digest and the signature."""
    signed = account.sign_message(encode_typed_data(full_message=document))
    return signed.message_hash.to_0x_hex(), signed.signature.to_0x_hex()


def unix_seconds(expiry: Expiry) -> int:
    if isinstance(expiry, timedelta):
        expiry = datetime.now(UTC) + expiry
    if isinstance(expiry, datetime):
        return int(with_zone(expiry).timestamp())
    if not 0 <= expiry < 2**53:
        raise ValueError(f"An expiry is a datetime, a timedelta or Unix seconds, not {expiry!r}.")
    return int(expiry)


def with_zone(moment: datetime) -> datetime:
    if moment.utcoffset() is None:
        raise ValueError(f"{moment} has no time zone. Give it one, such as datetime.UTC.")
    return moment


def checked_address(text: str, name: str) -> str:
    """Money sent to a mistyped address is lost, so mixed case must be the EIP-55 checksum."""
    address = text.strip()
    if not re.fullmatch(r"0[xX][0-9a-fA-F]{40}", address) or not int(address, 16):
        raise ValueError(f"{name} must be 0x and 40 hex digits, not all zero; {text!r} is not.")
    digits = address[2:]
    if digits not in (digits.lower(), digits.upper(), to_checksum_address(address.lower())[2:]):
        raise ValueError(f"{name} {address} does not match its checksum. Copy it again.")
    return address.lower()


def _refuse_unknown(options: Mapping[str, object], known: type) -> None:
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"There is no option {min(unknown)!r}. There are: {', '.join(known.__annotations__)}.")


def _is_buy(side: str) -> bool:
    if (word := side.strip().lower()) not in ("buy", "sell"):
        raise ValueError(f"side is 'buy' or 'sell', not {side!r}.")
    return word == "buy"
