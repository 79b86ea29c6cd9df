from contextlib import contextmanager

import pytest
from py_clob_client.client import ClobClient
from py_clob_client.clob_types import AssetType, BalanceAllowanceParams, OrderArgs
from py_clob_client.exceptions import PolyApiException

HOST = "http://127.0.0.1"


def connect(account, host=HOST):
    bot = ClobClient(host, chain_id=80002, key=account.key.to_0x_hex())
    bot.set_api_creds(bot.create_or_derive_api_creds())
    return bot


def bot_for(trader):
    return connect(trader.account)


def sign(bot, side, token, size, at, **options):
    return bot.create_order(OrderArgs(token_id=token, price=at, size=size, side=side, **options))


def post(bot, side, token, size, at, lifetime="GTC", post_only=False, **options):
    return bot.post_order(sign(bot, side, token, size, at, **options), lifetime, post_only)


def balance(bot, token=None):
    kind = AssetType.CONDITIONAL if token else AssetType.COLLATERAL
    return int(bot.get_balance_allowance(BalanceAllowanceParams(asset_type=kind, token_id=token))["balance"])


@contextmanager
def refused(status, words):
    """The call fails in the protocol's own shape."""
    with pytest.raises(PolyApiException) as caught:
        yield
    assert (caught.value.status_code, list(caught.value.error_msg)) == (status, ["error"])
    assert words in caught.value.error_msg["error"]
