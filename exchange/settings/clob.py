"""The CLOB API. By default its EIP-712 domain is the one that `py-clob-client` signs for chain 80002."""

from exchange.settings.source import env

EXCHANGE_CLOB_DOMAIN_NAME: str = env.str("EXCHANGE_CLOB_DOMAIN_NAME", default="Polymarket CTF Exchange")
EXCHANGE_CLOB_CHAIN_ID: int = env.int("EXCHANGE_CLOB_CHAIN_ID", default=80002)
EXCHANGE_CLOB_EXCHANGE: str = env.str("EXCHANGE_CLOB_EXCHANGE", default="0xdfe02eb6733538f8ea35d585af8de5958ad99e40")
EXCHANGE_CLOB_NEG_RISK_EXCHANGE: str = env.str(
    "EXCHANGE_CLOB_NEG_RISK_EXCHANGE", default="0xd91e80cf2e7be2e162c6513ced06f1dd0da35296"
)
