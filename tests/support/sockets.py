"""A real `exchange ws` on the tests' database, and a plain client for it."""

import itertools
import json
import os
import socket
import time
from contextlib import suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from exchange.runtime.ports import LOOPBACK, free_port
from exchange.runtime.process import Service
from exchange.runtime.roles import command_line

PATIENCE = 60


class SocketServer(Service):
    name = "ws"

    def __init__(self, folder, **variables):
        self.port = free_port()
        super().__init__(folder / f"ws-{self.port}.log")
        self.url = f"ws://{LOOPBACK}:{self.port}"
        self.variables = variables

    def launch(self):
        self.spawn([*command_line(), "ws", f"--port={self.port}"], env={**os.environ, **self.variables})

    def is_ready(self):
        with suppress(OSError), socket.create_connection((LOOPBACK, self.port), timeout=1):
            return True
        return False

    def crashes(self):
        return [line[-1500:] for line in self.log.read_text().splitlines() if "Traceback" in line]


class Socket:
    """Keeps every push in `pushes`, in the order of arrival, and the latest heartbeat in `heartbeat`."""

    def __init__(self, url, **options):
        options = {"proxy": None, "max_size": None, "ping_interval": None, "max_queue": None, **options}
        self.connection = connect(url, open_timeout=PATIENCE, close_timeout=1, **options).__enter__()
        self.pushes = []
        self.heartbeat = None
        self._ids = itertools.count(1)

    def receive(self):
        frame = json.loads(self.connection.recv(PATIENCE))
        assert abs(frame["serverTs"] / 1000 - time.time()) < 600
        if frame["type"] == "heartbeat":
            self.heartbeat = frame
        elif "sid" in frame:
            self.pushes.append(frame)
        return frame

    def receive_until(self, wanted):
        deadline = time.monotonic() + PATIENCE
        while not wanted(frame := self.receive()):
            assert time.monotonic() < deadline, f"the frame did not come; the last push was {self.pushes[-1:]}"
        return frame

    def next(self, kind):
        return self.receive_until(lambda frame: frame["type"] == kind)

    def send(self, cmd, **params):
        command_id = next(self._ids)
        self.connection.send(json.dumps({"id": command_id, "cmd": cmd, "params": params}))
        return command_id

    def command(self, cmd, **params):
        command_id = self.send(cmd, **params)
        return self.receive_until(lambda frame: frame.get("id") == command_id)

    def ask(self, *subscriptions):
        """Each is a channel's name, or a whole entry."""
        entries = [{"channel": entry} if isinstance(entry, str) else entry for entry in subscriptions]
        return self.command("subscribe", subscriptions=entries)

    def subscribe(self, *subscriptions):
        answer = self.ask(*subscriptions)
        assert answer.get("rejected") == [], answer
        return answer["accepted"]

    def catch_up(self):
        """Read until all that is committed has arrived, and return every push so far."""
        # The first heartbeat after the pong may come of a poll that began before the ping.
        self.command("ping")
        self.next("heartbeat")
        self.receive_until(
            lambda frame: (
                frame["type"] == "heartbeat"
                and all(row["sentSeq"] == row["seq"] for row in frame["data"]["subscriptions"])
            )
        )
        return self.pushes

    def read_to(self, seq):
        """Like `catch_up` for a socket on one stream, and quicker: the latest `seq` is known."""
        while not self.heartbeat or any(row["sentSeq"] < seq for row in self._progress()):
            self.next("heartbeat")
        return self.pushes

    def _progress(self):
        return self.heartbeat["data"]["subscriptions"] or [{"sentSeq": -1}]

    def data(self, channel):
        return [push["data"] for push in self.pushes if push["channel"] == channel]

    def closing(self):
        """Read to the end, and return the code and the reason that the server closed with."""
        try:
            self.receive_until(lambda frame: False)
        except ConnectionClosed as closed:
            return (closed.rcvd.code, closed.rcvd.reason) if closed.rcvd else None

    def close(self):
        self.connection.close()


class Sockets:
    """Opens sockets, and closes them all when the test ends."""

    def __init__(self, url):
        self.url = url
        self._opened = []

    def open(self, path, *, url=None, **options):
        self._opened.append(Socket((url or self.url) + path, **options))
        return self._opened[-1]

    def user(self, trader, *subscriptions, **options):
        headers = {"X-Api-Key": trader.key, "X-User-Wallet": trader.address}
        return self._greeted(self.open("/ws/user", additional_headers=headers, **options), subscriptions)

    def market(self, *subscriptions, **options):
        return self._greeted(self.open("/ws/market", **options), subscriptions)

    def close(self):
        for opened in self._opened:
            opened.close()

    def _greeted(self, opened, subscriptions):
        opened.greeting = opened.receive()
        assert opened.greeting["type"] == "connected"
        if subscriptions:
            opened.accepted = opened.subscribe(*subscriptions)
        return opened


def on_tokens(channel, market, **more):
    return {"channel": channel, "ids": market.token_ids, **more}


def on_condition(channel, market, **more):
    return {"channel": channel, "ids": [market.condition.hash], **more}
