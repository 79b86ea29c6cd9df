"""The two kinds of REST view. Each says who may call it and how often."""

from typing import Any, ClassVar, TypedDict

from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from apikeys import limits
from apikeys.actors import Actor
from apikeys.authentication import authenticate
from apikeys.models import Scope
from apikeys.origins import IpAddress, origin_of
from exchange.errors import Unauthenticated


class Listing(TypedDict):
    """What a wallet's lists have besides their rows."""

    walletAddress: str
    nextCursor: str | None


class LimitedView(APIView):
    """Counts each request against a limit, and reports it in the answer's headers."""

    http_method_names = ["get", "head", "post", "delete"]

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method not in self.allowed_methods:
            self.http_method_not_allowed(request)
        self.admit(request)

    def admit(self, request: Request) -> None:
        """Raise unless the caller may go on. Anyone may, within the limit for its address."""
        self.spend(limits.count_public_read(self.origin))

    def spend(self, usage: limits.Usage) -> None:
        self.headers.update(usage.headers)
        usage.check()

    @property
    def origin(self) -> IpAddress | None:
        meta = self.request.META
        return origin_of(meta.get("REMOTE_ADDR"), meta.get("HTTP_X_FORWARDED_FOR"))


class PublicView(LimitedView):
    http_method_names = ["get", "head"]


class PartnerView(LimitedView):
    # None lets in a key with any scope.
    scope: ClassVar[Scope | None]
    limit: ClassVar[limits.Limit] = limits.READS
    # Whether a partner may call this for a wallet that is linked only to others.
    open_to_strangers: ClassVar[bool] = False

    actor: Actor

    def admit(self, request: Request) -> None:
        try:
            self.actor = self.identify(request)
        except Unauthenticated:
            self.spend(limits.count_failed_authentication(self.origin))
            raise
        self.spend(limits.count_for_wallet(self.limit, self.actor))
        if self.scope:
            self.actor.require_scope(self.scope)
        if not self.open_to_strangers:
            self.actor.require_link()

    def identify(self, request: Request) -> Actor:
        return authenticate(
            key_text=request.META.get("HTTP_X_API_KEY"),
            user_wallet=request.META.get("HTTP_X_USER_WALLET"),
            origin=self.origin,
        )

    def listing(self, next_cursor: str | None, **content: object) -> Response:
        """The answer for a shape that extends `Listing` with `content`."""
        return Response({"walletAddress": self.actor.wallet.address, **content, "nextCursor": next_cursor})
