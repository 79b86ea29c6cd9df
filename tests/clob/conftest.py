"""The unmodified `py-clob-client`, against this process's exchange or a real one."""

import httpx
import pytest
from django.core.handlers.wsgi import WSGIHandler
from py_clob_client.http_helpers import helpers

from tests.clob.bots import bot_for


@pytest.fixture
def in_process(monkeypatch):
    """Only the client's transport changes."""
    monkeypatch.setattr(helpers, "_http_client", httpx.Client(transport=httpx.WSGITransport(WSGIHandler())))


@pytest.fixture
def bot(in_process, alice):
    """Alice's wallet, through the CLOB API."""
    return bot_for(alice)
