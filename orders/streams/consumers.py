"""`/ws/user` and `/ws/market`: the greeting, and the answer to each command."""

from collections.abc import Mapping
from typing import Any, ClassVar

from channels.consumer import get_handler_name
from channels.exceptions import StopConsumer
from channels.generic.websocket import AsyncWebsocketConsumer

from exchange.errors import DomainError, InvalidInput, RateLimited, Unavailable, quoted
from orders.streams import access
from orders.streams.commands import (
    MAX_SUBSCRIPTIONS,
    CommandId,
    read_frame,
    read_id,
    read_list,
    read_number,
    read_object,
)
from orders.streams.gateway import gateway
from orders.streams.session import Session
from orders.streams.threads import for_commands
from orders.streams.wire import CloseCode, Wire, encode

_LONGEST_LIST = 4 * MAX_SUBSCRIPTIONS
_COMMANDS = ("subscribe", "unsubscribe", "list_subscriptions", "get_book_snapshot", "ping")


class _Socket(AsyncWebsocketConsumer):  # type: ignore[misc]
    name: ClassVar[str]
    private: ClassVar[bool]

    session: Session | None = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            if self.session:
                gateway().leave(self.session)

    async def dispatch(self, message: Mapping[str, Any]) -> None:
        # Channels would first visit a shared thread to tidy its connections, and no query runs there.
        await getattr(self, get_handler_name(message))(message)

    async def websocket_disconnect(self, message: Mapping[str, Any]) -> None:
        raise StopConsumer

    async def connect(self) -> None:
        # A refused handshake tells a client nothing, so even a refusal is accepted first.
        await self.accept()
        wire, handshake = Wire(self.base_send), access.Handshake.of(self.scope)
        try:
            with wire.handling_command():
                actor = await for_commands(access.admit, handshake) if self.private else None
                if gateway().is_full:
                    raise Unavailable("too_many_sockets", "This server takes no more sockets.")
        except DomainError as refusal:
            wire.close(_close_code(refusal), refusal.code)
            raise StopConsumer from None
        self.session = Session(gateway().hub, wire, actor)
        gateway().enter(self.session, handshake.origin)
        wallet = {"walletAddress": actor.wallet.address} if actor else {}
        wire.send(encode({"type": "connected", "data": {"gateway": self.name, **wallet}}))

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        assert self.session
        wire, command_id = self.session.wire, None
        with wire.handling_command():
            if not wire.is_open:
                raise StopConsumer
            try:
                frame = read_frame(bytes_data or (text_data or "").encode())
                command_id = read_id(frame)
                answer = await _obey(self.session, frame, command_id)
            except DomainError as error:
                answer = {"type": "error", "code": error.code, "message": error.message}
            if answer:
                wire.send(encode({"id": command_id, **answer}))


class UserSocket(_Socket):
    name = "user"
    private = True


class MarketSocket(_Socket):
    name = "market"
    private = False


class NoSuchSocket(AsyncWebsocketConsumer):  # type: ignore[misc]
    async def connect(self) -> None:
        await self.close()


async def _obey(session: Session, frame: Mapping[str, Any], command_id: CommandId) -> dict[str, Any] | None:
    """The answer, unless the command has sent its own."""
    read_object(frame, "A command", "id", "cmd", "params")
    name, params = frame.get("cmd"), frame.get("params")
    match name.strip().lower() if isinstance(name, str) else None:
        case "subscribe":
            entries = read_object(params, "params", "subscriptions").get("subscriptions")
            answer = await session.subscribe(read_list(entries, "subscriptions", longest=_LONGEST_LIST))
            return {"type": "subscribed", **answer}
        case "unsubscribe":
            listed = read_list(read_object(params, "params", "sids").get("sids"), "sids", longest=_LONGEST_LIST)
            return {
                "type": "unsubscribed",
                "sids": session.unsubscribe([read_number(n, "sid") for n in listed]),
            }
        case "list_subscriptions":
            described = [subscription.describe() for subscription in session.subscriptions.values()]
            return {"type": "subscriptions", "subscriptions": described}
        case "get_book_snapshot":
            sid = read_number(read_object(params, "params", "sid").get("sid"), "sid")
            await session.send_snapshots(sid, command_id)
            return None
        case "ping":
            return {"type": "pong"}
    raise InvalidInput("unknown_command", f"cmd must be one of {', '.join(_COMMANDS)}, not {quoted(name)}.")


def _close_code(refusal: DomainError) -> CloseCode:
    if isinstance(refusal, Unavailable):
        return CloseCode.TRY_AGAIN
    return CloseCode.RATE_LIMITED if isinstance(refusal, RateLimited) else CloseCode.REFUSED
