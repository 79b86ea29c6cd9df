"""Who may call a route and how often, for `/api/schema`. It is read from the view that enforces it."""

from collections.abc import Iterator

from apikeys.views import PartnerView
from exchange.api.description import Description
from exchange.api.fields import HexAddress, Schema
from exchange.api.schema import RouteSchema, parameter

_KEY_FAULTS = (
    *("bad_format", "unknown_key", "bad_secret", "revoked", "expired", "suspended", "ip_denied"),
    *("user_wallet_required", "user_wallet_invalid"),
)
_LIMIT_HEADERS = {
    "X-RateLimit-Limit": "Requests allowed in a second.",
    "X-RateLimit-Remaining": "Requests left in this second.",
    "X-RateLimit-Reset": "When the count starts again, in Unix seconds.",
}


class GuardedRouteSchema(RouteSchema):
    @property
    def guard(self) -> PartnerView | None:
        return self.view if isinstance(self.view, PartnerView) else None

    def access_note(self) -> str:
        if self.guard is None:
            return "Needs no key. Limited by address."
        scope = f"the scope `{self.guard.scope}`" if self.guard.scope else "a key with any scope"
        return f"Needs {scope}. Limited to {self.guard.limit.per_second} a second for each wallet."

    def security(self) -> list[Schema]:
        return [{"ApiKey": []}] if self.guard else []

    def parameters(self, path: str, route: Description) -> Iterator[Schema]:
        yield from super().parameters(path, route)
        if self.guard:
            wallet = HexAddress(help_text="The acting wallet. A multi-wallet key needs it; others ignore it.")
            yield parameter("X-User-Wallet", "header", wallet.described())

    def headers(self, route: Description, status: int) -> Schema:
        limits = {
            name: {"description": text, "required": True, "schema": {"type": "integer"}}
            for name, text in _LIMIT_HEADERS.items()
        }
        return super().headers(route, status) | (limits if status in (200, 429) else {})

    def errors(self, route: Description) -> Iterator[tuple[int, str]]:
        yield 429, "rate_limited"
        if self.guard:
            yield 401, "auth_required"
            yield from ((401, f"api_key_{fault}") for fault in _KEY_FAULTS)
            if self.guard.scope:
                yield 403, "api_key_scope_missing"
            if not self.guard.open_to_strangers:
                yield 403, "wallet_not_linked"
        yield from super().errors(route)
