"""Memory and latency of one `exchange ws` that holds many sockets while orders are placed over REST.

Latency runs from an event's `created_at`, which is taken before its transaction writes and commits, to the
moment this process has read the push from its socket. So it overstates the time from commit to push.
"""

import argparse
import multiprocessing
import os
import random
import selectors
import socket
import statistics
import struct
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import orjson
import psutil
import psycopg
from websockets.frames import Frame, Opcode

from benchmarks.order_path.load import drive
from benchmarks.order_path.wallets import Wallet
from exchange.runtime.process import raise_file_limit
from tests.support.processes import LiveExchange

USER_CHANNELS = ("user_orders", "user_fills", "user_balances")
OPENED_AT_ONCE = 50
REVOCATIONS = 5

_listeners = []


def keep_alive():
    """A listener answers no WebSocket ping, so each says something before the server would send one."""
    while True:
        time.sleep(0.1)
        for listener in _listeners[:]:
            with suppress(OSError):
                listener.send({"cmd": "ping"})
            time.sleep(12 / max(len(_listeners), 100))


class Listener:
    """A socket that only notes what arrives and when, to leave the processor to the exchange."""

    def __init__(self, port, path, subscriptions):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13"
        nonce = "Sec-WebSocket-Key: YSBiZW5jaG1hcmsgcnVuIQ=="
        self.socket.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{upgrade}\r\n{nonce}\r\n\r\n".encode())
        self.read_until(b'"connected"')
        self.send({"cmd": "subscribe", "params": {"subscriptions": subscriptions}})
        received = self.read_until(b'"rejected":[]')
        self.chunks = [(0, received)]
        _listeners.append(self)

    def send(self, command):
        self.socket.sendall(Frame(Opcode.TEXT, orjson.dumps(command)).serialize(mask=True))

    def read_until(self, text):
        received = b""
        while text not in received:
            if not (chunk := self.socket.recv(65536)):
                raise RuntimeError(f"The socket closed after {received!r}")
            received += chunk
        return received

    def pushes(self):
        """Each push but snapshots, with the time at which it was whole."""
        pending = b""
        for arrived, chunk in self.chunks:
            pending += chunk
            while len(pending) >= 2:
                opcode, length, start = pending[0] & 15, pending[1], 2
                if length == 126:
                    length, start = struct.unpack("!H", pending[2:4].ljust(2))[0], 4
                if len(pending) < start + length:
                    break
                payload, pending = pending[start : start + length], pending[start + length :]
                if opcode == Opcode.CLOSE:
                    raise RuntimeError(f"A socket was closed: {payload!r}")
                frame = orjson.loads(payload) if opcode == Opcode.TEXT else {}
                if "sid" in frame and frame["type"] != "book_snapshot":
                    yield arrived, frame


class Bench:
    def __init__(self, live, options):
        self.live, self.options, self.random = live, options, random.Random(1)
        status = live.run("status")
        self.database = psycopg.connect(status["databaseUrl"], autocommit=True)
        self.server = psutil.Process(status["processes"]["ws"])
        self.market = live.run("create_market", "BENCH")
        self.key = live.run("issue_key", "bench", "--multi-wallet", "--rate-multiplier=1000")["key"]
        strangers = [f"0x{number:040x}" for number in range(1, options.sockets - options.subscribed + 1)]
        with (
            httpx.Client(base_url=live.api_url, trust_env=False, timeout=60) as http,
            ThreadPoolExecutor(OPENED_AT_ONCE) as pool,
        ):
            contracts = http.get("/api/platform/contracts").json()
            self.wallets = [self.funded_wallet(http, contracts) for _ in range(options.subscribed)]
            started = time.monotonic()
            self.idle = list(pool.map(self.wallet_socket, strangers))
        seconds = time.monotonic() - started
        print(f"{len(self.idle)} wallets' sockets subscribed in {seconds:.1f} s; {self.memory()}", flush=True)

    def funded_wallet(self, http, contracts):
        wallet = Wallet(http, self.key, contracts)
        http.post("/api/faucet", json={"amount": "1000000"}, headers=wallet.headers).raise_for_status()
        return wallet

    def memory(self):
        return f"ws holds {self.server.memory_info().rss / 2**20:.0f} MB"

    def wallet_socket(self, address, key=None):
        path = f"/ws/user?key={key or self.key}&user_wallet={address}"
        return Listener(self.live.ws_port, path, [{"channel": name} for name in USER_CHANNELS])

    def one_book(self):
        subscription = {"channel": "token_book", "ids": self.market["tokenIds"][:1]}
        listeners = [Listener(self.live.ws_port, "/ws/market", [subscription]) for _ in self.wallets]
        made = dict(self.trade(listeners, "market_seq", "data ? 'level'"))
        self.report("all on one book", [(listener, made) for listener in listeners])

    def own_wallets(self):
        listeners = {wallet.address: self.wallet_socket(wallet.address) for wallet in self.wallets}
        made = {address: {} for address in listeners}
        owner = "(SELECT address FROM ledger_wallet WHERE id = wallet_id), wallet_seq"
        for address, seq, at in self.trade(listeners.values(), owner, "kind <> 'trade_matched'"):
            made[address][seq] = at
        self.report("each on its wallet", [(listeners[address], made[address]) for address in listeners])

    def trade(self, listeners, columns, condition):
        """Place orders at the set rate while listening. Returns the events made, each with its time."""
        (last_before,) = self.database.execute("SELECT max(id) FROM exchange_event").fetchone()
        requests = [self.order() for _ in range(self.options.rate * self.options.seconds)]
        lanes = [requests[lane::4] for lane in range(4)]
        placing = multiprocessing.get_context("fork").Process(
            target=drive, args=[self.live.port, lanes], kwargs={"per_second": self.options.rate}
        )
        self.server.cpu_percent()
        started = time.monotonic()
        placing.start()
        self.listen([*listeners, *self.idle], placing.is_alive)
        self.rate, self.cpu = len(requests) / (time.monotonic() - started), self.server.cpu_percent()
        assert placing.exitcode == 0
        linger_until = time.monotonic() + 2
        self.listen(listeners, lambda: time.monotonic() < linger_until)
        made = f"SELECT {columns}, extract(epoch FROM created_at)::float FROM exchange_event"
        return self.database.execute(f"{made} WHERE id > %s AND {condition}", [last_before]).fetchall()

    def order(self):
        """Makers bid 0.40 to 0.49 for either outcome. Four orders in ten take the best of them."""
        wallet = self.random.choice(self.wallets)
        cents = 60 if self.random.random() < 0.4 else self.random.randint(40, 49)
        return wallet.placing([wallet.bid(self.market, self.random.randrange(2), cents)])

    def listen(self, listeners, going_on):
        with selectors.DefaultSelector() as selector:
            for listener in listeners:
                selector.register(listener.socket, selectors.EVENT_READ, listener)
            while going_on():
                for ready, _ in selector.select(timeout=0.05):
                    chunk = ready.fileobj.recv(1 << 16)
                    if not chunk:
                        raise RuntimeError("The exchange dropped a socket.")
                    ready.data.chunks.append((time.time(), chunk))

    def report(self, case, heard):
        latencies = []
        for listener, made in heard:
            pushes = list(listener.pushes())
            assert [push["seq"] for _, push in pushes] == sorted(made), "a push is missing, doubled or late"
            latencies += [1000 * (arrived - made[push["seq"]]) for arrived, push in pushes]
        cuts = statistics.quantiles(latencies, n=100)
        print(
            f"{len(heard)} of {len(heard) + len(self.idle)} sockets, {case}: {self.rate:.0f} orders/s, "
            f"{len(latencies):,} pushes, p50 {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms, most {max(latencies):.0f} ms; "
            f"{self.memory()} and uses {self.cpu:.0f}% of a core",
            flush=True,
        )
        for listener, _ in heard:
            listener.socket.close()

    def revocation(self):
        issued = self.live.run("issue_key", "bench", "--multi-wallet")
        delays = []
        for _ in range(REVOCATIONS):
            self.database.execute("UPDATE apikeys_apikey SET revoked_at = NULL")
            listener = self.wallet_socket(self.wallets[0].address, issued["key"])
            time.sleep(self.random.random())
            self.database.execute("UPDATE apikeys_apikey SET revoked_at = now() WHERE key_id = %s", [issued["keyId"]])
            started = time.monotonic()
            listener.read_until(b"api_key_revoked")
            delays.append(time.monotonic() - started)
            listener.socket.close()
        print(f"a revoked key's socket closed within {max(delays):.2f} s, the slowest of {REVOCATIONS}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sockets", type=int, default=2000)
    parser.add_argument("--subscribed", type=int, default=200, help="sockets that the orders concern")
    parser.add_argument("--rate", type=int, default=100, help="orders a second")
    parser.add_argument("--seconds", type=int, default=20, help="of trading in each case")
    options = parser.parse_args()
    raise_file_limit()
    threading.Thread(target=keep_alive, daemon=True).start()
    with (
        tempfile.TemporaryDirectory(prefix="exchange-bench-") as folder,
        LiveExchange(Path(folder), "--faucet", "--settlement=ledger") as live,
    ):
        bench = Bench(live, options)
        bench.one_book()
        bench.own_wallets()
        bench.revocation()
        print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
