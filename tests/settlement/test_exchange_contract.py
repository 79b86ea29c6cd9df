"""CTFExchange by itself: what it settles, and every guard refusing."""

import re
from types import SimpleNamespace
from uuid import uuid4

import pytest

from exchange.evm import ZERO_ADDRESS, from_hex, to_hex
from settlement.contracts import calls
from settlement.contracts.build import SOURCES
from settlement.contracts.events import ZERO_HASH, MatchFailed, OrderFilled
from settlement.contracts.reasons import MEANINGS, name_of
from tests.support.chain import ADMIN, OPERATOR, key_named
from tests.support.chain_owners import ChainCondition, Owner, U, leg, match

CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141
STRANGER = key_named("stranger")


def set_table(contracts):
    """Alice and Bob have 1,000 USDC each, of which Bob has split 100 into YES and NO."""
    condition = ChainCondition(contracts)
    alice, bob = Owner(contracts, "alice"), Owner(contracts, "bob")
    bob.split(condition, 100 * U)
    yes, no = condition.tokens
    house = contracts.vault_of(ADMIN.address)
    return SimpleNamespace(**locals())


@pytest.fixture
def t(contracts):
    return set_table(contracts)


def holdings(t):
    vaults = t.alice.vault, t.bob.vault, t.house, t.contracts.deployment.exchange
    return [(t.contracts.cash(v), t.contracts.shares(v, t.yes), t.contracts.shares(v, t.no)) for v in vaults]


def failure(t, failing):
    """Send a leg that must fail and move nothing. Return the error and the order at fault."""
    before = holdings(t)
    (event,) = match(t.contracts, failing)
    assert isinstance(event, MatchFailed)
    assert holdings(t) == before
    return name_of(event.reason), event.order_hash


def test_two_buys_mint_a_set_and_the_taker_pays_its_fee_in_shares(t):
    maker = t.bob.buy(t.no, 100 * U, paying=58 * U, fee_rate_bps=600)
    taker = t.alice.buy(t.yes, 100 * U, paying=45 * U, fee_rate_bps=600)
    events = match(t.contracts, leg(taker, maker, 100 * U, 58 * U))
    assert [(e.order_hash, e.is_taker, e.cash, e.fee) for e in events] == [
        (maker.hash, False, 58 * U, 0),
        (taker.hash, True, 42 * U, 3_480_000),
    ]
    assert holdings(t) == [
        (958 * U, 96_520_000, 0),
        (842 * U, 100 * U, 200 * U),
        (0, 3_480_000, 0),
        (0, 0, 0),
    ]


def test_a_selling_taker_pays_its_fee_in_cash(t):
    maker = t.alice.buy(t.yes, 1_234_567, paying=518_519)
    taker = t.bob.sell(t.yes, 1_234_567, getting=518_518, fee_rate_bps=600)
    match(t.contracts, leg(taker, maker, 1_234_567, 518_518))
    assert (t.alice.cash, t.alice.shares(t.yes)) == (1000 * U - 518_518, 1_234_567)
    assert (t.bob.cash, t.contracts.cash(t.house)) == (900 * U + 518_518 - 18_044, 18_044)


def test_two_sells_burn_a_set(t):
    t.alice.split(t.condition, 100 * U)
    maker = t.bob.sell(t.no, 100 * U, getting=58 * U)
    taker = t.alice.sell(t.yes, 100 * U, getting=40 * U, fee_rate_bps=600)
    match(t.contracts, leg(taker, maker, 100 * U, 58 * U))
    assert holdings(t) == [(940_538_400, 0, 100 * U), (958 * U, 100 * U, 0), (1_461_600, 0, 0), (0, 0, 0)]


def test_a_fill_may_move_no_cash(t):
    events = match(t.contracts, leg(t.alice.buy(t.yes, 1, paying=1), t.bob.sell(t.yes, 1, getting=0), 1, 0))
    assert [type(event) for event in events] == [OrderFilled, OrderFilled]
    assert (t.alice.cash, t.alice.shares(t.yes)) == (1000 * U, 1)


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"signed_by": STRANGER}, "InvalidSignature"),
        ({"exchange": "neg_risk_exchange"}, "InvalidSignature"),
        ({"signer": ZERO_ADDRESS}, "InvalidSignature"),
        ({"signed_by": STRANGER, "signer": STRANGER.address}, "NotSignersVault"),
        ({"taker": STRANGER.address}, "InvalidOrder"),
        ({"signature_type": 0}, "InvalidOrder"),
        ({"side": 2}, "InvalidOrder"),
        ({"taker_amount": 2**200}, "InvalidOrder"),
        ({"fee_rate_bps": 1001}, "FeeTooHigh"),
        ({"expiration": 1}, "OrderExpired"),
    ],
)
def test_an_invalid_order_fails_its_leg_and_is_named(t, fields, error):
    maker = t.bob.sell(t.yes, 10 * U, getting=4 * U, **fields)
    named = to_hex(t.contracts.read("exchange", "hashOrder", maker.order))
    assert failure(t, leg(t.alice.buy(t.yes, 10 * U, paying=4 * U), maker, 10 * U, 4 * U)) == (error, named)


def test_the_operator_cannot_raise_the_fee_that_was_signed(t):
    taker = t.alice.buy(t.yes, 10 * U, paying=4 * U, fee_rate_bps=100)
    taker.order = taker.order._replace(fee_rate_bps=600)
    reason, _ = failure(t, leg(taker, t.bob.sell(t.yes, 10 * U, getting=4 * U), 10 * U, 4 * U))
    assert reason == "InvalidSignature"


def test_a_high_s_is_refused_and_a_v_of_0_or_1_is_taken(t):
    taker, maker = t.alice.buy(t.yes, 10 * U, paying=4 * U), t.bob.sell(t.yes, 10 * U, getting=4 * U)
    raw = from_hex(taker.signature)
    mirrored = CURVE_ORDER - int.from_bytes(raw[32:64])
    taker.signature = to_hex(raw[:32] + mirrored.to_bytes(32) + bytes([55 - raw[64]]))
    assert failure(t, leg(taker, maker, 10 * U, 4 * U)) == ("InvalidSignature", taker.hash)
    taker.signature = to_hex(raw[:64] + bytes([raw[64] - 27]))
    match(t.contracts, leg(taker, maker, 10 * U, 4 * U))
    assert t.alice.shares(t.yes) == 10 * U


def test_an_order_cannot_be_replayed_past_its_size(t):
    small_buy, small_sell = t.alice.buy(t.yes, 10 * U, paying=5 * U), t.bob.sell(t.yes, 10 * U, getting=4 * U)
    big_buy, big_sell = t.alice.buy(t.yes, 50 * U, paying=25 * U), t.bob.sell(t.yes, 50 * U, getting=20 * U)
    match(t.contracts, leg(small_buy, small_sell, 10 * U, 4 * U))
    assert failure(t, leg(small_buy, big_sell, 1, 0)) == ("Overfill", small_buy.hash)
    assert failure(t, leg(big_buy, small_sell, 1, 0)) == ("Overfill", small_sell.hash)
    assert t.contracts.read("exchange", "orderStatus", small_buy.hash) == [10 * U, 4 * U, False]


def test_rounding_up_each_fill_cannot_take_more_cash_than_was_signed(t):
    buy, sell = t.alice.buy(t.yes, 3, paying=1), t.bob.sell(t.yes, 3, getting=0)
    match(t.contracts, leg(buy, sell, 1, 1))
    assert failure(t, leg(buy, sell, 1, 1)) == ("Overfill", buy.hash)


def test_neither_side_gets_a_worse_price_than_it_signed(t):
    buy, sell = t.alice.buy(t.yes, 20 * U, paying=10 * U), t.bob.sell(t.yes, 20 * U, getting=8 * U)
    assert failure(t, leg(buy, sell, 10 * U, 5 * U + 1)) == ("WorsePrice", buy.hash)
    assert failure(t, leg(buy, sell, 10 * U, 4 * U - 1)) == ("WorsePrice", sell.hash)
    other = t.bob.buy(t.no, 10 * U, paying=5 * U)
    assert failure(t, leg(buy, other, 10 * U, 5 * U - 1)) == ("WorsePrice", buy.hash)
    assert failure(t, leg(buy, sell, 0, 0)) == ("InvalidAmounts", ZERO_HASH)
    assert failure(t, leg(buy, sell, U, U + 1)) == ("InvalidAmounts", ZERO_HASH)


def test_tokens_must_be_registered_and_belong_together(t):
    other = ChainCondition(t.contracts, "other")
    three = ChainCondition(t.contracts, "three", slots=3, index_sets=[1, 2, 4])
    elsewhere = ChainCondition(t.contracts, "elsewhere", exchange="neg_risk_exchange").tokens[0]
    pairs = [
        (t.yes, t.bob.sell(t.no, U, getting=U // 2)),
        (elsewhere, t.bob.sell(elsewhere, U, getting=U // 2)),
        (t.yes, t.bob.buy(t.yes, U, paying=U // 2)),
        (t.yes, t.bob.buy(other.tokens[1], U, paying=U // 2)),
        (three.tokens[0], t.bob.buy(three.tokens[1], U, paying=U // 2)),
        (1, t.bob.buy(2, U, paying=U // 2)),
    ]
    for token, maker in pairs:
        assert failure(t, leg(t.alice.buy(token, U, paying=U // 2), maker, U, U // 2))[0] == "WrongToken"


def test_a_vault_without_the_funds_is_at_fault(t):
    too_much = t.alice.buy(t.no, 3000 * U, paying=2999 * U)
    bid = t.bob.buy(t.yes, 3000 * U, paying=U)
    assert failure(t, leg(too_much, bid, 3000 * U, U)) == ("TransferFailed", too_much.hash)
    naked = t.alice.sell(t.yes, U, getting=0)
    assert failure(t, leg(bid, naked, U, 0)) == ("TransferFailed", naked.hash)


def test_only_its_signer_cancels_an_order_and_it_then_never_fills(t):
    maker = t.bob.sell(t.yes, 10 * U, getting=4 * U)
    cancel = t.contracts.call("exchange", "cancelOrder", maker.order)
    assert t.contracts.refusal(OPERATOR, cancel) == "NotOwner"
    (event,) = t.contracts.send(t.bob.key, cancel)
    assert event.order_hash == maker.hash
    taker = t.alice.buy(t.yes, 10 * U, paying=4 * U)
    assert failure(t, leg(taker, maker, 10 * U, 4 * U)) == ("OrderIsCancelled", maker.hash)


def test_a_failed_leg_leaves_the_rest_of_its_batch_to_settle(t):
    taker = t.alice.buy(t.yes, 30 * U, paying=12 * U)
    makers = [t.bob.sell(t.yes, 10 * U, getting=4 * U, expiration=expiry) for expiry in (0, 1, 0)]
    events = match(t.contracts, *(leg(taker, maker, 10 * U, 4 * U) for maker in makers))
    assert [type(event) for event in events] == [OrderFilled] * 2 + [MatchFailed] + [OrderFilled] * 2
    assert (events[2].reason, t.alice.shares(t.yes)) == ("0xc56873ba", 20 * U)


def test_a_trade_id_is_decided_once(t):
    taker, maker = t.alice.buy(t.yes, 30 * U, paying=12 * U), t.bob.sell(t.yes, 30 * U, getting=12 * U)
    settled, abandoned = leg(taker, maker, 10 * U, 4 * U), leg(taker, maker, 10 * U, 4 * U)
    exchange = t.contracts.deployment.exchange
    (event,) = t.contracts.send(OPERATOR, calls.fail_trade(exchange, abandoned.trade_id))
    assert (event.trade_id, name_of(event.reason)) == (abandoned.trade_id, "Abandoned")
    assert len(match(t.contracts, settled, settled, abandoned)) == 2
    assert match(t.contracts, settled) == []
    assert t.contracts.send(OPERATOR, calls.fail_trade(exchange, settled.trade_id)) == []
    assert t.alice.shares(t.yes) == 10 * U


def test_a_stranger_can_call_nothing_of_the_operators_or_the_admins(t):
    exchange, call = t.contracts.deployment.exchange, t.contracts.call
    one = leg(t.alice.buy(t.yes, U, paying=U), t.bob.sell(t.yes, U, getting=0), U, 0)
    inner = calls.Call(exchange, call("exchange", "settleLeg", _as_abi(one)).data)
    for operators in (
        calls.batch_match_orders(exchange, [one]),
        calls.fail_trade(exchange, uuid4()),
        calls.register_tokens(exchange, ZERO_HASH, 2, [1, 2]),
        inner,
    ):
        assert [t.contracts.refusal(key, operators) for key in (STRANGER, ADMIN)] == ["NotOperator"] * 2
    assert t.contracts.refusal(OPERATOR, inner) == "NotOperator"
    for function, *arguments in [
        ("setPaused", True),
        ("setOperator", STRANGER.address),
        ("proposeAdmin", STRANGER.address),
        ("acceptAdmin",),
    ]:
        admins = call("exchange", function, *arguments)
        assert [t.contracts.refusal(key, admins) for key in (STRANGER, OPERATOR)] == ["NotAdmin"] * 2


def _as_abi(one):
    def parts(signature):
        raw = from_hex(signature)
        return raw[:32], raw[32:64], raw[64]

    trade_id, taker, taker_signature, maker, maker_signature, *amounts = one
    return trade_id.int, taker, parts(taker_signature), maker, parts(maker_signature), *amounts


def test_the_admin_pauses_replaces_the_operator_and_hands_over(t):
    contracts, batch = t.contracts, calls.batch_match_orders(t.contracts.deployment.exchange, [])
    contracts.send(ADMIN, contracts.call("exchange", "setPaused", True))
    assert contracts.refusal(OPERATOR, batch) == "Paused"
    contracts.send(ADMIN, contracts.call("exchange", "setPaused", False))
    contracts.send(ADMIN, contracts.call("exchange", "setOperator", STRANGER.address))
    assert [contracts.refusal(key, batch) for key in (OPERATOR, STRANGER)] == ["NotOperator", None]
    contracts.send(ADMIN, contracts.call("exchange", "proposeAdmin", t.alice.address))
    contracts.send(t.alice.key, contracts.call("exchange", "acceptAdmin"))
    assert contracts.refusal(ADMIN, contracts.call("exchange", "setPaused", True)) == "NotAdmin"


def test_shares_sent_to_the_exchange_by_mistake_are_refused(t):
    contracts, tokens = t.contracts, t.contracts.deployment.conditional_tokens
    contracts.mint(STRANGER.address, U)
    contracts.send(STRANGER, contracts.call("collateral", "approve", tokens, U))
    split = contracts.deployment.collateral, bytes(32), t.condition.id, [1, 2], U
    contracts.send(STRANGER, contracts.call("conditional_tokens", "splitPosition", *split))

    def gift(to):
        return contracts.call("conditional_tokens", "safeTransferFrom", STRANGER.address, to, t.yes, U, b"")

    assert contracts.refusal(STRANGER, gift(contracts.deployment.exchange)) == "Reverted"
    assert contracts.refusal(STRANGER, gift(t.alice.vault)) is None


def test_short_gas_reverts_the_batch_and_never_fails_a_leg(t):
    taker = t.alice.buy(t.yes, 20 * U, paying=10 * U, fee_rate_bps=600)
    legs = [
        leg(taker, t.bob.sell(t.yes, 10 * U, getting=5 * U), 10 * U, 5 * U),
        leg(taker, t.bob.buy(t.no, 10 * U, paying=5 * U), 10 * U, 5 * U),
    ]
    batch = calls.batch_match_orders(t.contracts.deployment.exchange, legs)
    refusals = {gas: t.contracts.refusal(OPERATOR, batch, gas=gas) for gas in range(60_000, 800_000, 3_001)}
    assert "ShortOfGas" in refusals.values()
    enough = [gas for gas, refusal in refusals.items() if refusal is None]
    assert enough == [gas for gas in refusals if gas >= enough[0]]
    least = min(enough[0], t.contracts.node.estimate_gas(batch, sender=OPERATOR.address))
    assert [type(event) for event in t.contracts.send(OPERATOR, batch, gas=least)] == [OrderFilled] * 4


def test_a_token_that_calls_back_cannot_reenter_even_as_the_operator(issued_contracts):
    t = set_table(issued_contracts)
    contracts, token = t.contracts, t.contracts.deployment.collateral
    one = leg(t.alice.buy(t.yes, 10 * U, paying=4 * U), t.bob.sell(t.yes, 10 * U, getting=4 * U), 5 * U, 2 * U)
    batch = calls.batch_match_orders(contracts.deployment.exchange, [one])
    contracts.send(ADMIN, contracts.call("exchange", "setOperator", token))
    contracts.send(ADMIN, contracts.call("collateral", "setHook", batch.to, batch.data))
    contracts.send(ADMIN, contracts.call("collateral", "relay", batch.to, batch.data))
    assert [contracts.read("collateral", name) for name in ("hookRuns", "hookSuccesses")] == [1, 0]
    assert t.alice.shares(t.yes) == 5 * U


def test_a_frozen_vault_is_at_fault_but_a_halted_token_fails_nothing(issued_contracts):
    t = set_table(issued_contracts)
    buy, sell = t.alice.buy(t.yes, 10 * U, paying=4 * U), t.bob.sell(t.yes, 10 * U, getting=4 * U)
    for owner, order in ((t.alice, buy), (t.bob, sell)):
        t.contracts.send(ADMIN, t.contracts.call("collateral", "freeze", owner.vault, True))
        assert failure(t, leg(buy, sell, 10 * U, 4 * U)) == ("TransferFailed", order.hash)
        t.contracts.send(ADMIN, t.contracts.call("collateral", "freeze", owner.vault, False))
    t.contracts.send(ADMIN, t.contracts.call("collateral", "halt", True))
    batch = calls.batch_match_orders(t.contracts.deployment.exchange, [leg(buy, sell, 10 * U, 4 * U)])
    assert t.contracts.refusal(OPERATOR, batch) == "CollateralHalted"


def test_every_error_in_the_sources_has_a_meaning():
    sources = "".join(path.read_text() for path in SOURCES.rglob("*.vy"))
    assert set(re.findall(r'method_id\("([A-Z]\w+)\(\)"', sources)) == MEANINGS.keys()
