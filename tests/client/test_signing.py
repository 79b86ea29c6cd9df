import json
from datetime import datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest
from eth_account import Account
from hypothesis import given, settings
from hypothesis import strategies as st

from exchange.models import Deployment
from orders import signing as server
from orders.core.terms import Side, Terms
from outcome_client.models import Contracts, Market
from outcome_client.signing import sign_order, sign_withdrawal
from tests.support.partners import blocks_of
from tests.support.typescript import run_typescript

VECTOR = json.loads(blocks_of("docs/signing.md", "json")[0])
ORDER, SIDES = VECTOR["order"], ("buy", "sell")
ACCOUNT = Account.from_key(VECTOR["privateKey"])
CONTRACTS = Contracts.model_construct(**VECTOR["contracts"], collateral="0x" + "44" * 20)
MARKET = Market.model_construct(**VECTOR["market"], symbol="RAIN", outcomeLabels=["Yes", "No"])


def sign(side="buy", outcome=0, **terms):
    terms = {name: ORDER[name] for name in ("price", "quantity", "nonce", "expiry")} | terms
    return sign_order(ACCOUNT, CONTRACTS, ORDER["maker"], MARKET, side, outcome, **terms)


def verify(terms, salt, signature):
    """What the exchange makes of an order in the vector's market."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(server, "current_deployment", lambda: Deployment(domain_name="PredictStreet", chain_id=31337))
        return server.verify_order(
            wallet=SimpleNamespace(address=VECTOR["wallet"], vault=ORDER["maker"]),
            market=SimpleNamespace(pk=1, is_binary=True, **dict(MARKET)),
            terms=terms,
            salt=salt,
            maker=ORDER["maker"],
            signature=signature,
        )


@pytest.mark.parametrize("side", SIDES)
def test_the_exchange_the_client_and_the_python_example_agree_with_the_vector(side):
    expected, example = VECTOR[side], {}
    terms = Terms(side=Side(side), outcome=0, price=420_000, quantity=1_234_567, expiry=ORDER["expiry"])
    exec(blocks_of("docs/signing.md", "python")[0], example)

    verified, signed = verify(terms, int(ORDER["nonce"]), expected["signature"]), sign(side)

    assert (verified.maker_amount, verified.taker_amount) == (expected["makerAmount"], expected["takerAmount"])
    assert verified.hash == signed.order_hash == expected["orderHash"]
    assert signed.body["signature"] == expected["signature"]
    order = {**ORDER, "side": side}
    assert example["sign_order"](ACCOUNT, VECTOR["contracts"], VECTOR["market"], order) == expected["signature"]


def test_the_typescript_example_agrees_with_the_vector(tmp_path):
    check = f"""
        import {{ privateKeyToAccount }} from "viem/accounts";
        const v = {json.dumps(VECTOR)};
        const account = privateKeyToAccount(v.privateKey);
        for (const side of {list(SIDES)})
          console.log(await signOrder(account, v.contracts, v.market, {{ ...v.order, side }}));
    """

    output = run_typescript(blocks_of("docs/signing.md", "typescript")[0] + check, tmp_path)

    assert output.split() == [VECTOR[side]["signature"] for side in SIDES]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(SIDES),
    st.integers(0, 1),
    st.integers(1, 999_999),
    st.integers(1, 10**15),
    st.integers(0, 2**256 - 1),
)
def test_the_exchange_accepts_any_order_that_the_client_signs(side, outcome, price, quantity, nonce):
    signed = sign(
        side, outcome, price=Decimal(price).scaleb(-6), quantity=Decimal(quantity).scaleb(-6), nonce=nonce, expiry=0
    )

    terms = Terms(side=Side(side), outcome=outcome, price=price, quantity=quantity)
    assert verify(terms, nonce, signed.body["signature"]).hash == signed.order_hash
    assert [Decimal(signed.body[name]) * 10**6 for name in ("price", "quantity")] == [price, quantity]


@pytest.mark.parametrize("price", [0.42, " 0.420 ", ".42", Decimal("4.2E-1"), "0.42" + "0" * 40])
def test_a_price_signs_the_same_however_it_is_written(price):
    assert sign(" BUY", " yes ", price=price).order_hash == VECTOR["buy"]["orderHash"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"price": 0.1 + 0.2}, "six decimals"),
        ({"price": "0.42" + "0" * 40 + "1"}, "six decimals"),
        ({"price": "0,42"}, "a number"),
        ({"price": float("nan")}, "a number"),
        ({"price": 42}, "below 1"),
        ({"quantity": "1e999999999"}, "a billion"),
        ({"quantity": -1}, "from 0.000001"),
        ({"outcome": True}, "has the outcomes"),
        ({"outcome": -1}, "has the outcomes"),
        ({"outcome": "Maybe"}, "has the outcomes"),
        ({"side": "bid"}, "'buy' or 'sell'"),
        ({"expiry": datetime.fromisoformat("2040-01-01")}, "time zone"),
        ({"client_order_id": ""}, "1 to 128"),
        ({"postOnly": True}, "no option 'postOnly'"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_signed(mistake, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sign(**mistake)


@pytest.mark.parametrize("destination", [ACCOUNT.address[:-1] + "B", "0x" + "00" * 20, ACCOUNT.address[:-1]])
def test_a_withdrawal_to_a_mistyped_address_is_not_signed(destination):
    with pytest.raises(ValueError, match="destination"):
        sign_withdrawal(ACCOUNT, CONTRACTS, ORDER["maker"], "1", destination)
