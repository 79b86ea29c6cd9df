"""The sample markets, and the prices around which they trade."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Upper

from exchange import clock
from exchange.amounts import UNIT
from exchange.errors import Unavailable
from markets.drafts import MarketDraft, MarketRules
from markets.listing import create_event, create_market, create_neg_risk_event
from markets.models import Market, MarketEvent
from markets.states import MarketStatus

OPENING_SECONDS = 120


@dataclass(frozen=True)
class Sample:
    symbol: str
    title: str
    # What the market is here to show.
    kind: str
    # Each outcome's fair price, in cents.
    cents: dict[str, int]
    rules: MarketRules = field(default_factory=MarketRules)

    @property
    def prices(self) -> list[Decimal]:
        return [Decimal(cents) / 100 for cents in self.cents.values()]

    @property
    def draft(self) -> MarketDraft:
        return MarketDraft(self.symbol, self.title, tuple(self.cents), replace(self.rules, opens_at=clock.now()))


RAIN = Sample(
    "LONDON-RAIN",
    "Will it rain in London on Saturday?",
    "binary, 600 bps fee",
    {"Yes": 42, "No": 58},
    MarketRules(fee_taker_bps=600),
)
BITCOIN = Sample(
    "BTC-RECORD",
    "Will Bitcoin set a new record this quarter?",
    "binary, maker rebate",
    {"Yes": 27, "No": 73},
    MarketRules(fee_taker_bps=200, maker_rebate_bps=2_500, tick_size=UNIT // 1000),
)
CUP_FINAL = (
    Sample(
        "FINAL-RESULT", "Cup final: the result after 90 minutes", "three outcomes", {"Home": 46, "Draw": 26, "Away": 28}
    ),
    Sample(
        "FINAL-GOALS",
        "Cup final, in play: over or under 2.5 goals?",
        "3 s betting delay",
        {"Over": 53, "Under": 47},
        MarketRules(delay_seconds=3),
    ),
)
RATE_DECISION = tuple(
    Sample(
        f"RATES-{move.upper()}", f"Will the central bank {move} rates next?", "neg-risk", {"Yes": yes, "No": 100 - yes}
    )
    for move, yes in (("cut", 31), ("hold", 56), ("raise", 13))
)
SAMPLES = (RAIN, BITCOIN, *CUP_FINAL, *RATE_DECISION)


def list_sample(sample: Sample, event: MarketEvent | None = None) -> None:
    if not _markets([sample]).exists():
        create_market(draft=sample.draft, event=event)


@transaction.atomic
def list_samples() -> None:
    """List those that are missing. One that ops have changed, paused or resolved stays as it is."""
    list_sample(RAIN)
    list_sample(BITCOIN)
    if not MarketEvent.objects.filter(slug__iexact="cup-final").exists():
        final = create_event(slug="cup-final", title="The cup final")
        for sample in CUP_FINAL:
            list_sample(sample, final)
    if not (MarketEvent.objects.filter(slug__iexact="rate-decision").exists() or _markets(RATE_DECISION).exists()):
        create_neg_risk_event(
            slug="rate-decision",
            title="The central bank's next rate decision",
            drafts=[sample.draft for sample in RATE_DECISION],
        )


def wait_until_listed(samples: Sequence[Sample]) -> None:
    """A market opens once its tokens are registered on chain."""
    deadline = time.monotonic() + OPENING_SECONDS
    while _markets(samples).filter(status=MarketStatus.DRAFT, opens_at__lte=clock.now()).exists():
        if time.monotonic() > deadline:
            raise Unavailable("exchange_unavailable", "The sample markets did not open. /health says why.")
        time.sleep(0.1)


def _markets(samples: Sequence[Sample]) -> QuerySet[Market]:
    return Market.objects.alias(name=Upper("symbol")).filter(name__in=[sample.symbol for sample in samples])
