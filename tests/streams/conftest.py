import pytest

from tests.support.sockets import Sockets, SocketServer


@pytest.fixture(scope="session")
def socket_server(services):
    """It beats at every poll, so that a test soon knows when it has heard everything."""
    settings = {"EXCHANGE_WS_HEARTBEAT_SECONDS": "0.1", "EXCHANGE_TRUSTED_PROXIES": "127.0.0.1/32"}
    with SocketServer(services.folder, **settings) as server:
        yield server
    assert server.crashes() == []


@pytest.fixture
def sockets(db, socket_server):
    opened = Sockets(socket_server.url)
    yield opened
    opened.close()
