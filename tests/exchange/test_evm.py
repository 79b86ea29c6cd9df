"""Signature recovery, checked against `eth_account`."""

import random

import pytest
from eth_account import Account
from eth_account.messages import encode_typed_data
from eth_keys.constants import SECPK1_N

from exchange.errors import InvalidInput
from exchange.evm import Domain, domain_separator, parse_address, recover_signer, typed_data_digest

CONTRACT = "0x" + "c0" * 20


def signed(seed):
    """A signer's address, a digest, and the signature's r, s and v."""
    dice = random.Random(seed)
    account, digest = Account.from_key(dice.randbytes(32)), dice.randbytes(32)
    signature = account.unsafe_sign_hash(digest)
    return account.address.lower(), digest, signature.r, signature.s, signature.v


def text(r, s, v):
    return f"0x{r:064x}{s:064x}{v:02x}"


def test_the_signer_is_recovered_with_either_style_of_v_and_in_either_case():
    for seed in range(50):
        address, digest, r, s, v = signed(seed)
        for signature in (text(r, s, v), text(r, s, v - 27), text(r, s, v).upper()):
            assert recover_signer(digest, signature) == address


def test_the_twin_with_a_high_s_is_refused_though_the_curve_accepts_it():
    address, digest, r, s, v = signed(1)
    twin = text(r, SECPK1_N - s, 55 - v)

    assert Account._recover_hash(digest, signature=twin).lower() == address
    assert recover_signer(digest, twin) is None


def test_a_malformed_signature_has_no_signer():
    _, digest, r, s, v = signed(1)
    whole = text(r, s, v)
    out_of_range = [text(0, s, v), text(r, 0, v), text(SECPK1_N, s, v), text(r, s, 2), text(r, s, 29)]

    for signature in ("", "0x", whole[2:], whole[:-2], whole + "00", whole[:-1] + "g", *out_of_range):
        assert recover_signer(digest, signature) is None, signature


def test_the_typed_data_digest_is_the_one_that_wallets_sign():
    domain = {"name": "Börse", "version": "1", "chainId": 31337, "verifyingContract": CONTRACT}
    message = encode_typed_data(domain, {"Note": [{"name": "n", "type": "uint256"}]}, {"n": 7})

    separator = domain_separator(Domain("Börse", "1", 31337, CONTRACT))

    assert typed_data_digest(separator, message.body) == Account.create().sign_message(message).message_hash


def test_an_address_is_read_in_any_case():
    assert parse_address(f" {CONTRACT.upper()}\n", "maker") == CONTRACT


@pytest.mark.parametrize("value", [CONTRACT[2:], CONTRACT[:-1], CONTRACT + "0", None, 5])
def test_what_is_no_address_is_refused_by_name(value):
    with pytest.raises(InvalidInput, match=r"^maker must be"):
        parse_address(value, "maker")
