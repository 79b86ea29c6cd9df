"""From the protocol's signed struct to an order of ours."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any

from django.conf import settings

from exchange.amounts import MAX_AMOUNT, UNIT, Micros, ceil_div
from exchange.api.fields import MAX_EXACT_NUMBER, Body, Choice, Flag, HexAddress, Text, Unread, Whole
from exchange.deployment import current_deployment
from exchange.errors import DomainError, InvalidInput
from exchange.evm import (
    MAX_UINT256,
    ZERO_ADDRESS,
    Address,
    Domain,
    domain_separator,
    hash_struct,
    normalise_signature,
    recover_signer,
    struct_type,
    to_hex,
    typed_data_digest,
)
from markets.models import Market
from markets.selectors import Token
from orders.admission import check_terms
from orders.clob.tokens import TokenDirectory
from orders.core.terms import Side, SignedOrder, Terms, TimeInForce
from orders.placing import Submission

_MEMBERS = {
    "salt": "uint256",
    "maker": "address",
    "signer": "address",
    "taker": "address",
    "tokenId": "uint256",
    "makerAmount": "uint256",
    "takerAmount": "uint256",
    "expiration": "uint256",
    "nonce": "uint256",
    "feeRateBps": "uint256",
    "side": "uint8",
    "signatureType": "uint8",
}
_ORDER_TYPE = struct_type("Order", _MEMBERS)


class Lifetime(StrEnum):
    GTC = "GTC"
    GTD = "GTD"
    FOK = "FOK"
    FAK = "FAK"


_TIME_IN_FORCE = {Lifetime.FOK: TimeInForce.FOK, Lifetime.FAK: TimeInForce.IOC}


class Struct(Body):
    salt = Whole(at_most=MAX_UINT256)
    maker = HexAddress()
    signer = HexAddress()
    taker = HexAddress()
    tokenId = Whole(at_most=MAX_UINT256)
    makerAmount = Whole(at_most=MAX_AMOUNT)
    takerAmount = Whole(at_most=MAX_AMOUNT)
    expiration = Whole(at_most=MAX_EXACT_NUMBER)
    nonce = Whole(at_most=MAX_UINT256)
    feeRateBps = Whole(at_most=MAX_UINT256)
    side = Choice(Side)
    signatureType = Whole(at_most=255)
    signature = Text(longest=1000)


class Envelope(Body):
    order = Unread(Struct)
    orderType = Choice(Lifetime, required=False)
    postOnly = Flag(required=False)
    # Clients send these. The headers already say whose the order is, and nothing here is deferred.
    owner = Text(longest=100, required=False)
    deferExec = Flag(required=False)


def read_submissions(wallet: Address, bodies: Sequence[object]) -> list[Submission]:
    if current_deployment().on_chain:
        raise InvalidInput(
            "trading_restricted",
            "This exchange settles in chain mode, and its contracts cannot verify CLOB orders. "
            "Placing here needs ledger mode; use POST /api/orders/place instead.",
        )
    read = [_read(body) for body in bodies]
    tokens = TokenDirectory(str(entry["tokenId"]) for entry in read if isinstance(entry, dict))
    submissions = []
    for entry in read:
        try:
            order = entry if isinstance(entry, DomainError) else _verify(wallet, tokens[str(entry["tokenId"])], entry)
        except DomainError as error:
            order = error
        submissions.append(Submission(order))
    return submissions


def _read(body: object) -> dict[str, Any] | DomainError:
    try:
        envelope = Envelope.read(body)
        return envelope | Struct.read(envelope["order"])
    except DomainError as error:
        return error


def limit_price(side: Side, cash: Micros, shares: Micros, tick: Micros) -> Micros:
    """The signed ratio, moved to the tick in the signer's favour: down for a buyer, up for a seller."""
    if shares == 0:
        raise InvalidInput("invalid_amounts", "The order's size is 0.")
    if side == Side.BUY:
        price = min(cash * UNIT // (shares * tick) * tick, UNIT - tick)
    else:
        price = max(ceil_div(cash * UNIT, shares * tick) * tick, tick)
    if not 0 < price < UNIT:
        raise InvalidInput("invalid_amounts", "No price on this market's tick is as good as the one that was signed.")
    return price


def _verify(wallet: Address, token: Token, entry: dict[str, Any]) -> SignedOrder:
    market, side, lifetime = token.market, entry["side"], entry.get("orderType", Lifetime.GTC)
    gives, gets = entry["makerAmount"], entry["takerAmount"]
    cash, shares = (gives, gets) if side == Side.BUY else (gets, gives)
    if lifetime == Lifetime.GTD and not entry["expiration"]:
        raise InvalidInput("invalid_tif", "A GTD order needs an expiration.")
    terms = Terms(
        side=side,
        outcome=token.outcome,
        price=limit_price(side, cash, shares, market.tick_size),
        quantity=shares,
        expiry=entry["expiration"],
        time_in_force=_TIME_IN_FORCE.get(lifetime, TimeInForce.GTC),
        post_only=entry.get("postOnly", False),
    )
    check_terms(market, terms)
    fixed = {"maker": wallet, "signer": wallet, "taker": ZERO_ADDRESS, "signatureType": 0}
    for name, value in {**fixed, "feeRateBps": market.fee_taker_bps}.items():
        if entry[name] != value:
            raise InvalidInput("bad_signature", f"The order's {name} must be {value}, not {entry[name]}.")

    values = entry | {"side": 0 if side == Side.BUY else 1}
    digest = typed_data_digest(_separator(market), hash_struct(_ORDER_TYPE, (values[name] for name in _MEMBERS)))
    signature = normalise_signature(entry["signature"])
    if signature is None or recover_signer(digest, signature) != wallet:
        raise InvalidInput(
            "bad_signature", f"The order was not signed by {wallet} for chain {settings.EXCHANGE_CLOB_CHAIN_ID}."
        )
    return SignedOrder(
        market_id=market.pk,
        market_is_binary=market.is_binary,
        terms=terms,
        hash=to_hex(digest),
        salt=entry["salt"],
        signature=signature,
        maker_amount=gives,
        taker_amount=gets,
        fee_rate_bps=market.fee_taker_bps,
    )


def _separator(market: Market) -> bytes:
    contract = settings.EXCHANGE_CLOB_NEG_RISK_EXCHANGE if market.neg_risk else settings.EXCHANGE_CLOB_EXCHANGE
    return domain_separator(Domain(settings.EXCHANGE_CLOB_DOMAIN_NAME, "1", settings.EXCHANGE_CLOB_CHAIN_ID, contract))
