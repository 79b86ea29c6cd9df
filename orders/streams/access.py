"""Who may open a wallet's socket, and whether they still may."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl

from apikeys.actors import Actor
from apikeys.authentication import authenticate, check_usable, find_keys
from apikeys.limits import count_failed_authentication
from apikeys.models import WalletLink
from apikeys.origins import IpAddress, origin_of
from exchange.errors import Unauthenticated
from exchange.rows import Prepared, among

_LINKS = Prepared(lambda: WalletLink.objects.filter(among("wallet_id", "wallets")))


@dataclass(frozen=True, slots=True)
class Handshake:
    key_text: str | None = field(repr=False)
    user_wallet: str | None
    origin: IpAddress | None

    @classmethod
    def of(cls, scope: Mapping[str, Any]) -> "Handshake":
        """A browser cannot set headers, so the query may stand in for them."""
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        query = dict(parse_qsl(scope["query_string"].decode("latin-1")))
        peer = scope["client"][0] if scope.get("client") else None
        return cls(
            key_text=headers.get("x-api-key") or query.get("key"),
            user_wallet=headers.get("x-user-wallet") or query.get("user_wallet"),
            origin=origin_of(peer, headers.get("x-forwarded-for")),
        )


def admit(handshake: Handshake) -> Actor:
    try:
        actor = authenticate(key_text=handshake.key_text, user_wallet=handshake.user_wallet, origin=handshake.origin)
    except Unauthenticated:
        count_failed_authentication(handshake.origin).check()
        raise
    actor.require_link()
    return actor


def refresh(actors: Sequence[Actor]) -> list[Actor | None]:
    """The actors as they stand now, with two queries for them all. None is one whose key is gone."""
    keys = find_keys({actor.key.key_id for actor in actors})
    partners: dict[int, set[int]] = defaultdict(set)
    for link in _LINKS(wallets=list({actor.wallet.pk for actor in actors})):
        partners[link.wallet_id].add(link.partner_id)
    return [
        Actor(key, actor.wallet, frozenset(partners[actor.wallet.pk])) if (key := keys.get(actor.key.key_id)) else None
        for actor in actors
    ]


def still_admitted(actor: Actor | None, origin: IpAddress | None) -> Actor:
    if actor is None:
        raise Unauthenticated("api_key_unknown_key", "This exchange no longer has that key.")
    check_usable(actor.key, origin)
    actor.require_link()
    return actor
