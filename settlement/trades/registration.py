"""Preparing a draft market's condition and registering its tokens, so that it may open."""

from collections import defaultdict
from collections.abc import Sequence

from django.db.models import QuerySet

from exchange.evm import Address
from ledger.accounts import Asset
from markets.lifecycle import open_due_markets
from markets.models import Condition, Market
from markets.states import MarketStatus
from settlement.contracts import calls
from settlement.contracts.events import TokenRegistered
from settlement.models import RegisteredToken
from settlement.sender.queue import Kind
from settlement.watcher.bookkeeping import Bookkeeper, Locks

CALL_GAS = 250_000
GAS_PER_SLOT = 2_500
GAS_PER_TOKEN = 130_000


class RegisterTokens(Kind):
    name = "register_tokens"


REGISTER_TOKENS = RegisterTokens()


def register_drafts() -> None:
    if not _drafts().exists():
        return
    done = REGISTER_TOKENS.under_way()
    markets = list(_drafts().select_related("condition").order_by("id"))
    done |= _registered(markets)
    missing: dict[tuple[Address, Condition], list[tuple[Asset, int]]] = defaultdict(list)
    for market in markets:
        positions = zip(market.token_ids, market.index_sets, strict=True)
        missing[market.exchange_address, market.condition] += [p for p in positions if p[0] not in done]
    for (exchange, condition), wanted in missing.items():
        for start in range(0, len(wanted), calls.MAX_TOKENS):
            tokens, index_sets = zip(*wanted[start : start + calls.MAX_TOKENS], strict=True)
            call = calls.register_tokens(exchange, condition.question_id, condition.slot_count, index_sets)
            gas = CALL_GAS + GAS_PER_SLOT * condition.slot_count + GAS_PER_TOKEN * len(tokens)
            REGISTER_TOKENS.enqueue(call, tokens, gas=gas)


class RegistrationBookkeeper(Bookkeeper[TokenRegistered]):
    events = (TokenRegistered,)

    def locks(self, events: Sequence[TokenRegistered]) -> Locks:
        return Locks(markets={market.pk for market in _drafts_of(events)})

    def book(self, events: Sequence[TokenRegistered]) -> None:
        rows = [RegisteredToken(asset=str(event.token_id)) for event in events]
        RegisteredToken.objects.bulk_create(rows, ignore_conflicts=True)
        markets = _drafts_of(events)
        registered = _registered(markets)
        ready = [market.pk for market in markets if registered.issuperset(market.token_ids)]
        Market.objects.filter(pk__in=ready).update(registered=True)
        open_due_markets(only=ready)


def _drafts() -> QuerySet[Market]:
    return Market.objects.filter(status=MarketStatus.DRAFT, registered=False)


def _drafts_of(events: Sequence[TokenRegistered]) -> list[Market]:
    return list(_drafts().filter(token_ids__overlap=[str(event.token_id) for event in events]))


def _registered(markets: Sequence[Market]) -> set[Asset]:
    tokens = [token for market in markets for token in market.token_ids]
    return set(RegisteredToken.objects.filter(asset__in=tokens).values_list("asset", flat=True))
