"""Trading rules that an operator may choose, and the partner API."""

from exchange.settings.source import env

EXCHANGE_DOMAIN_NAME: str = env.str("EXCHANGE_DOMAIN_NAME", default="PredictStreet")
