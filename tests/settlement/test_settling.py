"""From a match to a verdict, on the real contracts."""

import random
import time

import pytest

from exchange import clock
from exchange.amounts import format_amount
from exchange.models import Event
from ledger.models import Balance
from ledger.vaults import vault_of
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_market, create_neg_risk_event
from markets.tokens import condition_hash
from orders.models import Order, Trade
from settlement import rounds
from settlement.models import OperatorTransaction
from settlement.trades.batching import order_struct
from tests.support.trading import NO, YES


def statuses():
    return list(Trade.objects.order_by("id").values_list("status", flat=True))


def test_addresses_and_ids_computed_off_chain_are_the_contracts_own(chain):
    rng = random.Random(1)
    for owner in (f"0x{rng.getrandbits(bits):040x}" for bits in (8, 160, 160)):
        assert vault_of(owner) == chain.vault_of(owner)
    market = create_market(draft=MarketDraft("MANY", "Many?", tuple(f"No. {n}" for n in range(12)), MarketRules()))
    condition, oracle = market.condition, chain.deployment.oracle
    on_chain = chain.read("conditional_tokens", "getConditionId", oracle, condition.question_id, 12)
    assert condition_hash(oracle, condition.question_id, 12) == "0x" + on_chain.hex()
    assert market.token_ids == [str(chain.token_id(condition.hash, 1 << slot)) for slot in range(12)]


def test_a_market_opens_only_once_all_its_tokens_are_confirmed(chain, settings):
    settings.EXCHANGE_MAX_IN_FLIGHT = 1
    outcomes = tuple(f"No. {n}" for n in range(40))
    market = create_market(draft=MarketDraft("MANY", "Many?", outcomes, MarketRules(opens_at=clock.now())))
    chain.turn()
    market.refresh_from_db()
    assert market.status == "DRAFT"
    chain.settle()
    market.refresh_from_db()
    assert market.status == "OPEN"


def test_two_bids_mint_a_set_and_the_taker_holds_its_shares_less_the_fee(chain):
    market = chain.list_market(fee_taker_bps=600)
    alice, bob = chain.traders(market, "alice", "bob")
    alice.buy(NO, "100", at="0.58")
    (trade,) = bob.buy(YES, "100", at="0.45")["trades"]
    assert (trade["status"], trade["fee"], bob.shares(YES)) == ("matched", "1.4616", ("0", "0"))
    rounds.submit()
    assert statuses() == ["settlement_pending"]
    chain.settle()

    (trade,) = bob.get("/api/me/trades")["trades"]
    assert trade["status"] == "settled"
    assert chain.receipt(trade["txHash"])["to"] == chain.deployment.exchange
    assert (bob.cash, bob.shares(YES), alice.cash) == (("958", "0"), ("96.52", "0"), ("942", "0"))
    assert chain.shares(bob.vault, market.token_ids[YES]) == 96_520_000
    assert not Balance.objects.exclude(locked=0, unsettled=0)
    assert chain.problems() == []


def test_neg_risk_markets_settle_on_their_own_exchange(chain):
    drafts = [MarketDraft(name, name, ("Yes", "No"), MarketRules(opens_at=clock.now())) for name in "ABC"]
    event = create_neg_risk_event(slug="race", title="Race", drafts=drafts)
    plain = chain.list_market()
    alice, bob = chain.traders(plain, "alice", "bob")
    for market in (plain, event.markets.get(symbol="B")):
        alice.buy(NO, "10", at="0.7", market=market)
        bob.buy(YES, "10", at="0.3", market=market)
    chain.settle()
    sent_to = [chain.receipt(trade.tx_hash)["to"] for trade in Trade.objects.order_by("id")]
    assert sent_to == [chain.deployment.exchange, chain.deployment.neg_risk_exchange]
    assert (statuses(), chain.problems()) == (["settled"] * 2, [])


@pytest.mark.parametrize("seed", [1, 2])
def test_the_matchers_fills_at_six_decimals_never_revert(chain, seed):
    rng = random.Random(seed)
    market = chain.list_market(fee_taker_bps=rng.randint(1, 1000), tick_size="0.000001", min_size="0.000001")
    traders = chain.traders(market, "alice", "bob", "carol", cash="100000")
    for buyer, other in zip(traders, traders[1:] + traders[:1], strict=True):
        buyer.buy(YES, "3000", at="0.5")
        other.buy(NO, "3000", at="0.5")
    chain.settle()
    for _ in range(3):
        centre = rng.choice([20, 999_980, rng.randint(20, 999_980), rng.randint(20, 999_980)])
        for _ in range(35):
            outcome, price = rng.choice([YES, NO]), centre + rng.randint(-19, 19)
            size = rng.randint(1, 10 ** rng.choice([1, 4, 7, 8]))
            place = getattr(rng.choice(traders), rng.choice(["buy", "sell"]))
            place(outcome, format_amount(size), at=format_amount(price if outcome == YES else 10**6 - price))
        chain.settle()
    assert set(Trade.objects.values_list("kind", flat=True)) == {"NONE", "MINT", "BURN"}
    assert len(statuses()) > 40
    assert (set(statuses()), chain.problems()) == ({"settled"}, [])


def test_trades_are_batched_within_the_gas_limit(chain, settings):
    settings.EXCHANGE_BATCH_GAS = 1_000_000
    alice, bob = chain.traders(chain.list_market(), "alice", "bob")
    for _ in range(5):
        alice.buy(NO, "1", at="0.5")
    bob.buy(YES, "5", at="0.5")
    chain.settle()
    batches = OperatorTransaction.objects.filter(kind="match_orders").order_by("id")
    assert [len(batch.subjects) for batch in batches] == [2, 2, 1]
    assert all(batch.attempts.get().gas <= 1_000_000 for batch in batches)


def test_a_maker_that_cancels_on_chain_first_fails_alone(chain):
    market = chain.list_market()
    alice, bob, carol = chain.traders(market, "alice", "bob", "carol")
    alice.buy(NO, "10", at="0.52")
    alice.buy(NO, "10", at="0.51")
    ghost = bob.buy(NO, "50", at="0.5")
    taker = carol.buy(YES, "40", at="0.5", timeInForce="gtc")
    struct = order_struct(Order.objects.get(pk=ghost["orderId"]), market.token_ids)
    chain.send(bob.signer, chain.call("exchange", "cancelOrder", struct))
    chain.settle()

    assert statuses() == ["settled", "settled", "settlement_failed"]
    assert len({trade.tx_hash for trade in Trade.objects.all()}) == 1
    for trader in (bob, carol):
        (failed,) = trader.get("/api/me/trades", status="settlement_failed")["trades"]
        assert "OrderIsCancelled" in failed["failureReason"]
        assert Event.objects.filter(kind="trade_failed", wallet_id=trader.wallet.pk).count() == 1
    assert (bob.order(ghost)["status"], bob.cash) == ("CANCELLED", ("1000", "0"))
    assert (carol.order(taker)["failedQty"], carol.cash) == ("20", ("990.3", "0"))
    assert chain.problems() == []


def test_an_order_cancelled_on_chain_leaves_the_book(chain):
    market = chain.list_market()
    (alice,) = chain.traders(market, "alice")
    placed, other = alice.buy(YES, "10", at="0.4"), alice.buy(YES, "10", at="0.3")
    struct = order_struct(Order.objects.get(pk=placed["orderId"]), market.token_ids)
    for cancelled in (struct, struct, struct._replace(salt=1)):
        chain.send(alice.signer, chain.call("exchange", "cancelOrder", cancelled))
    chain.settle()
    assert (alice.order(placed)["status"], alice.order(other)["status"]) == ("CANCELLED", "OPEN")
    assert alice.cash == ("997", "3")


def test_a_maker_that_expires_in_flight_fails_while_the_rest_of_its_batch_settles(chain):
    alice, bob, carol = chain.traders(chain.list_market(), "alice", "bob", "carol")
    alice.buy(NO, "10", at="0.6")
    carol.buy(YES, "10", at="0.4")
    maker = alice.buy(NO, "30", at="0.5", expiry=int(time.time()) + 3600)
    taker = bob.buy(YES, "10", at="0.5")
    chain.pass_time(7200)
    chain.settle()

    settled, failed = Trade.objects.order_by("id")
    assert (settled.status, failed.status, failed.tx_hash) == (
        "settled",
        "settlement_failed",
        settled.tx_hash,
    )
    assert chain.events(chain.receipt(failed.tx_hash))[-1].reason == "0xc56873ba"
    assert failed.failure_reason == "OrderExpired (0xc56873ba)"
    assert Event.objects.filter(kind="trade_failed", wallet_id=bob.wallet.pk).exists()
    assert (alice.order(maker)["status"], bob.order(taker)["status"]) == ("EXPIRED", "SETTLEMENT_FAILED")
    assert (alice.cash, bob.cash, chain.problems()) == (("994", "0"), ("1000", "0"), [])


def test_a_frozen_maker_leaves_the_book_and_the_taker_keeps_its_remainder(issued_chain):
    chain = issued_chain
    alice, bob = chain.traders(chain.list_market(), "alice", "bob")
    maker = alice.buy(NO, "30", at="0.5")
    bob.buy(YES, "10", at="0.5")
    chain.send(alice.signer, chain.call("collateral", "freeze", alice.vault, True))
    chain.settle()
    assert (alice.order(maker)["cancelReason"], alice.cash) == ("settlement_fault", ("1000", "0"))

    taker_first = bob.buy(YES, "30", at="0.5")
    alice.buy(NO, "10", at="0.5")
    chain.settle()
    assert (bob.order(taker_first)["remainingQty"], bob.cash) == ("20", ("990", "10"))
    assert chain.problems() == []
