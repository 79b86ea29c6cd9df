"""A load generator that costs little, since it shares the machine: ready-made bytes over keep-alive sockets."""

import selectors
import socket
import statistics
import time
from collections import deque
from dataclasses import dataclass, field

import orjson


def http_request(path, body, headers):
    content = orjson.dumps(body)
    lines = [f"POST {path} HTTP/1.1", "Host: 127.0.0.1", "Content-Type: application/json"]
    lines += [f"{name}: {value}" for name, value in {**headers, "Content-Length": len(content)}.items()]
    return "\r\n".join([*lines, "", ""]).encode() + content


@dataclass
class Outcome:
    seconds: float = 0.0
    latencies: list = field(default_factory=list)
    # Orders that traded on arrival.
    takers: int = 0

    def milliseconds(self, percentile):
        if len(self.latencies) == 1:
            return self.latencies[0] * 1000
        return statistics.quantiles(self.latencies, n=100, method="inclusive")[percentile - 1] * 1000


class _Lane:
    """One connection, which sends its next request once the last is answered."""

    def __init__(self, port, requests):
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.requests = iter(requests)
        self.received = b""
        self.sent_at = 0.0

    def send_next(self):
        request = next(self.requests, None)
        if request is not None:
            self.received, self.sent_at = b"", time.perf_counter()
            self.socket.sendall(request)
        return request is not None

    def read_body(self):
        """None until the answer is whole. Anything but success ends the run."""
        chunk = self.socket.recv(1 << 20)
        if not chunk:
            raise RuntimeError("The server closed the connection.")
        self.received += chunk
        head, gap, body = self.received.partition(b"\r\n\r\n")
        if not gap or len(body) < int(head.lower().partition(b"content-length: ")[2].partition(b"\r")[0]):
            return None
        if not head.startswith(b"HTTP/1.1 200") or b'"REJECTED"' in body or b'"not_found"' in body:
            raise RuntimeError(f"A request was refused: {self.received[:800]!r}")
        return body


def drive(port, lanes, *, per_second=None):
    """Send each lane's requests in turn on a connection of its own, as fast as they are answered or at a pace."""
    outcome, selector = Outcome(), selectors.DefaultSelector()
    connections = [_Lane(port, requests) for requests in lanes]
    idle, interval = deque(connections), 1 / per_second if per_second else 0
    started = due = time.perf_counter()
    while True:
        while idle and due <= time.perf_counter():
            lane = idle.popleft()
            if lane.send_next():
                selector.register(lane.socket, selectors.EVENT_READ, lane)
                due += interval
        if not idle and not selector.get_map():
            break
        # Waiting for the next turn must not keep an answer unread: that would count as latency.
        ready = selector.select(timeout=max(0, due - time.perf_counter()) if idle else 60)
        if not ready and not idle:
            raise RuntimeError("No answer came for a minute.")
        for key, _ in ready:
            lane = key.data
            if (body := lane.read_body()) is None:
                continue
            outcome.latencies.append(time.perf_counter() - lane.sent_at)
            outcome.takers += body.count(b'"trades":[{') + body.count(b'"tradeIDs":["')
            selector.unregister(lane.socket)
            idle.append(lane)
    outcome.seconds = time.perf_counter() - started
    for lane in connections:
        lane.socket.close()
    return outcome
