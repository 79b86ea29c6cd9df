"""Trading rules that an operator may choose."""

from ipaddress import ip_network

from exchange.settings.source import env

EXCHANGE_DOMAIN_NAME: str = env.str("EXCHANGE_DOMAIN_NAME", default="PredictStreet")
EXCHANGE_EXPIRY_MARGIN_SECONDS: int = env.int("EXCHANGE_EXPIRY_MARGIN_SECONDS", default=0)
EXCHANGE_REQUIRE_KYC: bool = env.bool("EXCHANGE_REQUIRE_KYC", default=False)
EXCHANGE_PUBLIC_READS_PER_SECOND: int = env.int("EXCHANGE_PUBLIC_READS_PER_SECOND", default=200)
EXCHANGE_TRUSTED_PROXIES = [
    ip_network(network.strip(), strict=False) for network in env.list("EXCHANGE_TRUSTED_PROXIES", default=[])
]
