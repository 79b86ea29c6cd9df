"""Daphne, as `exchange ws` runs it."""

from typing import Any

from daphne.endpoints import build_endpoint_description_strings
from daphne.server import Server
from daphne.ws_protocol import WebSocketProtocol

MAX_MESSAGE_BYTES = 64 * 1024
_SERVICE_RESTART = 1012


class _DrainingServer(Server):  # type: ignore[misc]
    def kill_all_applications(self) -> Any:
        """Tell each client that this is a restart, so that it reconnects and resumes."""
        for protocol in list(self.connections):
            if isinstance(protocol, WebSocketProtocol) and protocol.state == protocol.STATE_OPEN:
                protocol.sendCloseFrame(code=_SERVICE_RESTART)
                protocol.transport.doWrite()
        return super().kill_all_applications()


def serve_sockets(application: Any, host: str, port: int) -> None:
    [endpoint] = build_endpoint_description_strings(host=host, port=port)
    server = _DrainingServer(
        application,
        endpoints=[f"{endpoint}:backlog=2048"],
        # No access log: a query string may hold a key.
        action_logger=None,
        # A healthy socket stays open for as long as its client likes.
        websocket_timeout=-1,
        websocket_max_message_size=MAX_MESSAGE_BYTES,
        websocket_max_frame_size=MAX_MESSAGE_BYTES,
    )
    # A client that breaks a limit is told so in a close frame, rather than cut off.
    server.ready_callable = lambda: server.ws_factory.setProtocolOptions(failByDrop=False)
    server.run()
