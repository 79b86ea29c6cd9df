"""Pushes from the exchange, each once and in order, whatever becomes of the connection."""

import json
import logging
import random
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, Self

from websockets.exceptions import ConnectionClosed, InvalidHandshake
from websockets.sync.client import ClientConnection, connect

from outcome_client.errors import Refused, Unreachable, WaitTimedOut
from outcome_client.transport import is_local

USER_CHANNELS = frozenset({"user_orders", "user_fills", "user_trades", "user_balances", "active_orders"})

_REFUSED = 4401
_CONNECT_SECONDS = 10.0
_LONGEST_PAUSE_SECONDS = 5.0
# The exchange takes frames of 64 KiB.
_COMMAND_BYTES = 60_000

logger = logging.getLogger(__name__)


class ResyncRequired(Refused):
    """Events that the stream needs are no longer kept. Read a snapshot, and open a stream from its `seq`."""


@dataclass(frozen=True)
class Subscription:
    """With `since`, it starts after that `seq`: one number, or one for each id. Otherwise it starts now."""

    channel: str
    ids: Sequence[str] = ()
    since: int | Mapping[str, int] | None = None


@dataclass(frozen=True, slots=True)
class Push:
    type: str
    channel: str
    # The token or condition, on a channel that has ids.
    id: str | None
    seq: int
    server_ts: int
    data: dict[str, Any]


class _Interrupted(Exception):
    """The connection is up, but of no more use."""


class _Connection(ClientConnection):
    def close_socket(self) -> None:
        # Over TLS the reader may be blocked on a silent server, and only a shutdown wakes it.
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        super().close_socket()


class _Progress:
    """How far one subscription has come in each of its streams."""

    def __init__(self, subscription: Subscription) -> None:
        self._subscription = subscription
        # Keyed as `since` is; a wallet's stream has no id.
        self._seqs: dict[str | None, int] = {}
        self._awaits_snapshot: set[str | None] = set()

    def request(self) -> dict[str, Any]:
        since = self._subscription.since
        if self._seqs:
            resumable = {key: seq for key, seq in self._seqs.items() if key not in self._awaits_snapshot}
            since = resumable[None] if None in resumable else {str(k): seq for k, seq in resumable.items()}
        ids = self._subscription.ids
        return {
            "channel": self._subscription.channel,
            "ids": [ids] if isinstance(ids, str) else list(ids),
            "since": dict(since) if isinstance(since, Mapping) else since,
        }

    def accept(self, seq: int | dict[str | None, int]) -> None:
        since = self._subscription.since
        starts: dict[str | None, int] = seq if isinstance(seq, dict) else {None: seq}
        if not self._seqs and self._subscription.channel == "token_book" and not isinstance(since, int):
            self._awaits_snapshot = set(starts) - set(since or ())
        self._seqs = starts

    def advance(self, frame: Mapping[str, Any], seq: int) -> bool:
        """Note how far a push or a heartbeat's row says that it has come, and return whether that is news."""
        key = frame.get("marketId") or frame.get("id")
        if frame.get("type") == "book_snapshot":
            self._awaits_snapshot.discard(key)
        before, self._seqs[key] = self._seqs[key], max(seq, self._seqs[key])
        return seq > before


class Stream:
    """`with Stream(url, ["user_fills"], key=key) as stream: for push in stream: ...`

    It is subscribed once the block is entered. When the connection drops, falls silent, or stops
    advancing for `stall_seconds`, it reconnects and resumes where it was. It belongs to one thread.
    """

    def __init__(
        self,
        ws_url: str,
        subscriptions: Iterable[Subscription | str],
        *,
        key: str | None = None,
        wallet: str | None = None,
        stall_seconds: float = 15.0,
    ) -> None:
        wanted = [Subscription(entry) if isinstance(entry, str) else entry for entry in subscriptions]
        gateways = {"user" if entry.channel in USER_CHANNELS else "market" for entry in wanted}
        if len(gateways) != 1:
            raise ValueError("A stream takes a wallet's channels or public ones: at least one, and not both.")
        self._url = f"{ws_url.rstrip('/')}/ws/{gateways.pop()}"
        credentials = {"X-Api-Key": key, "X-User-Wallet": wallet} if self._url.endswith("user") else {}
        self._headers = {name: value.strip() for name, value in credentials.items() if value}
        self._stall_seconds = stall_seconds
        self._progress = [_Progress(entry) for entry in wanted]
        self._by_sid: dict[int, _Progress] = {}
        self._unanswered: deque[list[_Progress]] = deque()
        self._pushes: deque[Push] = deque()
        self._connection: ClientConnection | None = None
        self._closer = ExitStack()
        self._failures = 0
        self._retry_at = self._heard_at = 0.0
        self._stuck_since: int | None = None
        self._last_trouble = "no answer"
        self.reconnections = 0

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Push]:
        while True:
            yield self.receive()

    def open(self, timeout: float = 30.0) -> Self:
        """Return once every subscription is accepted, so that nothing from then on is missed."""
        if not self._work_until(lambda: bool(self._connection) and not self._unanswered, timeout):
            self.close()
            raise Unreachable("unreachable", f"Could not subscribe at {self._url}: {self._last_trouble}.")
        return self

    def close(self) -> None:
        """A later `receive` would connect again, and resume."""
        self._connection = None
        self._closer.close()

    def receive(self, timeout: float | None = None) -> Push:
        """The next push. Raises `WaitTimedOut`, `Refused` or `ResyncRequired`."""
        if not self._work_until(lambda: bool(self._pushes), timeout):
            state = "The stream is connected" if self._connection else f"It is away: {self._last_trouble}"
            raise WaitTimedOut("timed_out", f"No push came in time. {state}.")
        return self._pushes.popleft()

    def wait_for(self, wanted: str | Callable[[Push], bool], timeout: float = 30.0) -> Push:
        """The next push of that type, or that passes that test. Those before it are dropped."""
        deadline = time.monotonic() + timeout
        while True:
            push = self.receive(deadline - time.monotonic())
            if push.type == wanted if isinstance(wanted, str) else wanted(push):
                return push

    def _work_until(self, done: Callable[[], bool], timeout: float | None) -> bool:
        deadline = float("inf") if timeout is None else time.monotonic() + timeout
        while not done():
            try:
                self._step(deadline)
            except (OSError, InvalidHandshake, ConnectionClosed, _Interrupted) as trouble:
                self._recover_from(trouble)
            except Refused:
                self.close()
                raise
            if time.monotonic() >= deadline:
                break
        return done()

    def _step(self, deadline: float) -> None:
        if self._connection is None:
            time.sleep(max(0, min(self._retry_at, deadline) - time.monotonic()))
            if time.monotonic() >= self._retry_at:
                self._connect()
            return
        given_up_at = self._heard_at + self._stall_seconds
        try:
            message = self._connection.recv(max(0, min(deadline, given_up_at) - time.monotonic()))
        except TimeoutError:
            if time.monotonic() >= given_up_at:
                raise _Interrupted("not even a heartbeat came") from None
            return
        self._heard_at = time.monotonic()
        self._take(json.loads(message), self._connection)

    def _connect(self) -> None:
        opening = connect(
            self._url,
            additional_headers=self._headers,
            proxy=None if is_local(self._url) else True,
            open_timeout=_CONNECT_SECONDS,
            close_timeout=0.5,
            ping_interval=None,
            max_size=None,
            max_queue=1024,
            create_connection=_Connection,
        )
        self._connection = self._closer.enter_context(opening)
        self._heard_at, self._stuck_since, self._by_sid = time.monotonic(), None, {}
        self._unanswered = deque(_in_batches(self._progress))

    def _recover_from(self, trouble: Exception) -> None:
        self.close()
        if isinstance(trouble, ConnectionClosed) and trouble.rcvd and trouble.rcvd.code == _REFUSED:
            raise Refused(trouble.rcvd.reason, "The exchange refuses this key or wallet.") from None
        self._last_trouble = str(trouble) or type(trouble).__name__
        logger.info("Reconnecting to %s: %s", self._url, self._last_trouble)
        pause = min(_LONGEST_PAUSE_SECONDS, 0.1 * 2 ** min(self._failures, 10))
        self._retry_at = time.monotonic() + random.uniform(pause / 2, pause)
        self._failures += 1
        self.reconnections += 1

    def _take(self, frame: dict[str, Any], connection: ClientConnection) -> None:
        match frame["type"]:
            case "connected":
                for batch in self._unanswered:
                    params = {"subscriptions": [progress.request() for progress in batch]}
                    connection.send(json.dumps({"cmd": "subscribe", "params": params}))
            case "subscribed":
                for rejection in frame["rejected"]:
                    raise _refusal(rejection)
                for progress, accepted in zip(self._unanswered.popleft(), frame["accepted"], strict=True):
                    progress.accept(accepted["seq"])
                    self._by_sid[accepted["sid"]] = progress
            case "error":
                raise _refusal(frame)
            case "heartbeat":
                self._take_heartbeat(frame["data"]["subscriptions"], frame["serverTs"])
            case kind if "sid" in frame:
                seq, data = frame["seq"], frame["data"]
                self._by_sid[frame["sid"]].advance(frame, seq)
                self._pushes.append(Push(kind, frame["channel"], frame.get("id"), seq, frame["serverTs"], data))
                self._failures, self._stuck_since = 0, None

    def _take_heartbeat(self, rows: Sequence[Mapping[str, Any]], server_ts: int) -> None:
        """A quiet subscription moves on too, so that its `since` never grows too old."""
        moved = [self._by_sid[row["sid"]].advance(row, row["sentSeq"]) for row in rows]
        if any(moved) or all(row["sentSeq"] >= row["seq"] for row in rows):
            self._failures, self._stuck_since = 0, None
        elif self._stuck_since is None:
            self._stuck_since = server_ts
        elif server_ts - self._stuck_since >= self._stall_seconds * 1000:
            raise _Interrupted("events exist that the feed does not send")


def _refusal(frame: Mapping[str, Any]) -> Exception:
    if frame["code"] == "exchange_unavailable":
        return _Interrupted(frame["message"])
    kind = ResyncRequired if frame["code"] == "resync_required" else Refused
    return kind(frame["code"], frame["message"], {"channel": frame.get("channel")})


def _in_batches(subscriptions: Iterable[_Progress]) -> list[list[_Progress]]:
    batches: list[list[_Progress]] = []
    room = 0
    for progress in subscriptions:
        size = len(json.dumps(progress.request())) + 2
        if size > room:
            batches.append([])
            room = _COMMAND_BYTES
        batches[-1].append(progress)
        room -= size
    return batches
