"""The protocol names an outcome by its token, and a market by its condition."""

from collections.abc import Iterable

from exchange.api.fields import parse_text, parse_whole
from exchange.errors import NotFound, quoted
from exchange.evm import MAX_UINT256
from markets.models import Market
from markets.selectors import Token, outcomes_of


class TokenDirectory:
    """The outcomes that some token ids stand for, read with one query."""

    def __init__(self, token_ids: Iterable[str]) -> None:
        self._outcomes = outcomes_of(token_ids)

    def __getitem__(self, token_id: str) -> Token:
        if token_id not in self._outcomes:
            raise NotFound(
                "market_not_found", f"No orderbook exists for the token {token_id}. GET /markets lists them."
            )
        return self._outcomes[token_id]


def tokens_named(values: Iterable[object], name: str = "token_id") -> list[Token]:
    token_ids = [str(parse_whole(value, name, at_most=MAX_UINT256)) for value in values]
    directory = TokenDirectory(token_ids)
    return [directory[token_id] for token_id in token_ids]


def markets_on(condition_id: object) -> list[Market]:
    """One market, or all those of a neg-risk event."""
    wanted = parse_text(condition_id, "market", longest=100).strip().lower()
    markets = list(Market.objects.filter(condition__hash=wanted).select_related("condition", "event").order_by("id"))
    if not markets:
        raise NotFound("market_not_found", f"No market has the condition id {quoted(wanted)}.")
    return markets


def selection(market: object, asset_id: object) -> tuple[list[Market], int | None] | None:
    """The markets, and the outcome, that the usual two filters leave. None if neither is given."""
    markets = markets_on(market) if market else None
    if asset_id:
        (token,) = tokens_named([asset_id], "asset_id")
        return [token.market] if markets is None or token.market in markets else [], token.outcome
    return None if markets is None else (markets, None)
