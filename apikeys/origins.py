"""Where a request came from."""

from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import TypeAlias

from django.conf import settings

IpAddress: TypeAlias = IPv4Address | IPv6Address

_MAX_HOPS = 10


def origin_of(peer: str | None, forwarded_for: str | None) -> IpAddress | None:
    """The nearest address that is not one of our proxies. What lies beyond it may be made up."""
    origin = _read(peer or "")
    hops = forwarded_for.rsplit(",", _MAX_HOPS) if forwarded_for else []
    while hops and origin and any(origin in network for network in settings.EXCHANGE_TRUSTED_PROXIES):
        origin = _read(hops.pop())
    return origin


@lru_cache(maxsize=256)
def _read(text: str) -> IpAddress | None:
    try:
        address = ip_address(text.strip())
    except ValueError:
        return None
    return address.ipv4_mapped or address if isinstance(address, IPv6Address) else address
