"""Requests at a fixed rate, whether or not the earlier ones have been answered."""

import asyncio
import time
from dataclasses import dataclass

MAX_CONNECTIONS = 15_000
ANSWER_SECONDS = 30


@dataclass(frozen=True)
class Answer:
    # An HTTP status, or what came in its place.
    status: str
    # Counted from when the request was due, so that a slow sender hides no delay.
    seconds: float


def flood(port, requests, *, per_second):
    """Return the answers, and the rate at which the requests really left."""
    return asyncio.run(_Flood(port).run(requests, per_second))


class _Flood:
    def __init__(self, port):
        self._port = port
        self._idle = []
        self._busy = 0

    async def run(self, requests, per_second):
        started, tasks = time.monotonic(), []
        for number, request in enumerate(requests):
            due = started + number / per_second
            if due > time.monotonic():
                await asyncio.sleep(0.005)
            tasks.append(asyncio.create_task(self._ask(request, min(due, time.monotonic()))))
        rate = len(requests) / (time.monotonic() - started)
        answers = await asyncio.gather(*tasks)
        for _, writer in self._idle:
            writer.close()
        return answers, rate

    async def _ask(self, request, due):
        if self._busy >= MAX_CONNECTIONS:
            return Answer("not sent", 0)
        self._busy += 1
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                status = await self._exchange(request)
        except (OSError, EOFError) as error:
            status = type(error).__name__
        self._busy -= 1
        return Answer(status, time.monotonic() - due)

    async def _exchange(self, request):
        while self._idle and self._idle[-1][0].at_eof():
            self._idle.pop()[1].close()
        reader, writer = self._idle.pop() if self._idle else await asyncio.open_connection("127.0.0.1", self._port)
        writer.write(request)
        head = (await reader.readuntil(b"\r\n\r\n")).lower()
        body = await reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
        if b"connection: close" in head:
            writer.close()
        else:
            self._idle.append((reader, writer))
        status = head[9:12].decode()
        if status in ("429", "503") and b"retry-after" not in head:
            return f"{status} without Retry-After"
        return "REJECTED" if b'"REJECTED"' in body else status
