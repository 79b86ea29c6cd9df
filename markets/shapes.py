"""Markets as partners see them, over REST and in events."""

from typing import TypedDict

from exchange.amounts import format_amount
from exchange.clock import iso
from markets.models import Market
from markets.states import MarketStatus


class MarketShape(TypedDict):
    symbol: str
    title: str
    status: MarketStatus
    eventId: str | None
    conditionId: str
    outcomeLabels: list[str]
    tokenIds: list[str]
    partition: list[str]
    yesTokenId: str | None
    noTokenId: str | None
    negRiskEligible: bool
    exchangeAddress: str
    feeTakerBps: int
    makerRebateBps: int
    tickSize: str
    minSize: str
    maxPosition: str | None
    delaySeconds: int
    opensAt: str | None
    closesAt: str | None
    resolvedAt: str | None
    payoutNumerators: list[int] | None


def present_market(market: Market) -> MarketShape:
    return {
        "symbol": market.symbol,
        "title": market.title,
        "status": MarketStatus(market.status),
        "eventId": market.event.slug if market.event else None,
        "conditionId": market.condition.hash,
        "outcomeLabels": market.outcome_labels,
        "tokenIds": market.token_ids,
        "partition": [str(index_set) for index_set in market.index_sets],
        "yesTokenId": market.token_ids[0] if market.is_binary else None,
        "noTokenId": market.token_ids[1] if market.is_binary else None,
        "negRiskEligible": market.neg_risk,
        "exchangeAddress": market.exchange_address,
        "feeTakerBps": market.fee_taker_bps,
        "makerRebateBps": market.maker_rebate_bps,
        "tickSize": format_amount(market.tick_size),
        "minSize": format_amount(market.min_size),
        "maxPosition": None if market.max_position is None else format_amount(market.max_position),
        "delaySeconds": market.delay_seconds,
        "opensAt": iso(market.opens_at),
        "closesAt": iso(market.closes_at),
        "resolvedAt": iso(market.condition.resolved_at),
        "payoutNumerators": market.payout_numerators,
    }
