"""Nothing is lost, doubled or reordered."""

import socket as tcp
import threading
from datetime import timedelta

import httpx
from django.db import connection

from exchange import changes, clock, tasks
from exchange.models import Event
from exchange.redis_link import try_redis
from exchange.wakeups import WAKEUP_CHANNEL, wake_readers
from ledger.journal import open_journal
from ledger.models import Wallet
from ledger.wallets import stream_position
from tests.streams.mirror import BooksCopy
from tests.support.services import wait_until
from tests.support.sockets import SocketServer, on_tokens
from tests.support.trading import NO, YES

# Between them, these have exactly one push for each of a wallet's events.
EVERYTHING = ("user_orders", "user_trades", "user_balances")


def everything(since):
    return [{"channel": name, "since": since} for name in EVERYTHING]


def seqs(pushes):
    return [push["seq"] for push in pushes]


def all_after(since, trader):
    return list(range(since + 1, stream_position(trader.wallet) + 1))


def emit(trader, count, size=0):
    """Many events at little cost."""
    with open_journal([trader.wallet.pk]) as journal:
        for _ in range(count):
            journal.changes.emit("balance_changed", {"fill": "x" * size}, wallet=journal.wallets[trader.wallet.pk])


def ask(sql, *params):
    with connection.cursor() as cursor:
        cursor.execute(sql, params)
        return cursor.fetchone()[0]


def drop_other_connections():
    others = "FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
    return ask(f"SELECT count(pg_terminate_backend(pid, 10000)) {others}")


def test_a_burst_of_a_thousand_fills_arrives_whole(sockets, market, alice, bob):
    books = BooksCopy(alice, market)
    maker, taker = sockets.user(alice, *EVERYTHING), sockets.user(bob, "user_fills")
    public = books.follow(sockets)
    for cents in range(100):
        bids = [alice.sign("buy", YES, "1", f"0.{40 + cents % 10}") for _ in range(10)]
        alice.post("/api/orders/place-batch", {"orders": bids})
    trades = [trade["id"] for _ in range(2) for trade in bob.buy(NO, "500", at="0.6")["trades"]]

    assert len(trades) == 1000
    assert [push["data"]["tradeId"] for push in taker.catch_up()] == trades
    assert seqs(maker.catch_up()) == all_after(1, alice)
    assert seqs(sockets.user(alice, *everything(0)).catch_up()) == all_after(0, alice)
    assert len(public.catch_up()) == 2 * 2000
    for push in public.pushes:
        books.apply(push)
    assert books.state == books.fresh().state


def test_what_happened_while_away_arrives_once(sockets, alice, bob):
    first = sockets.user(alice, "user_orders", "user_fills")
    placed = alice.buy(YES, "20", at="0.42")
    since = first.next("order_placed")["seq"]
    first.close()
    bob.buy(NO, "2", at="0.58")
    alice.cancel(placed)
    second = sockets.user(alice, *({"channel": name, "since": since} for name in ("user_orders", "user_fills")))
    assert second.pushes == []
    alice.buy(YES, "1", at="0.1")
    kinds = [push["type"] for push in second.catch_up()]
    assert kinds == ["order_updated", "user_fill", "order_cancelled", "order_placed"]


def test_reconnecting_again_and_again_during_trading_misses_nothing(sockets, market, alice, bob):
    def trade():
        for number in range(40):
            alice.buy(YES, "2", at=f"0.4{number % 3}")
            bob.buy(NO, "1", at="0.6")
        connection.close()

    books, heard = BooksCopy(alice, market), [1]
    trading = threading.Thread(target=trade)
    trading.start()
    while True:
        finished = not trading.is_alive()
        own = sockets.user(alice, *everything(heard[-1]))
        public = books.follow(sockets)
        for socket in (own, public):
            socket.catch_up() if finished else socket.command("ping")
            socket.close()
        heard += seqs(own.pushes)
        # Both outcomes' deltas have one seq, and the cut may have fallen between them.
        for push in public.pushes[: len(public.pushes) // 2 * 2]:
            books.apply(push)
            books.seq = push["seq"]
        if finished:
            break
    assert heard == all_after(0, alice)
    assert books.state == books.fresh().state


def test_pushes_keep_commit_order_when_a_wake_up_is_late_or_lost(sockets, alice, bob, monkeypatch):
    placed = alice.buy(YES, "20", at="0.42")
    socket, withheld = sockets.user(alice, "user_orders"), []
    with monkeypatch.context() as fault:
        fault.setattr(changes, "wake_readers", withheld.append)
        bob.buy(NO, "2", at="0.58")
    alice.cancel(placed)
    wake_readers(withheld[0])
    monkeypatch.setattr(changes, "wake_readers", withheld.append)
    alice.buy(YES, "1", at="0.1")
    assert [push["type"] for push in socket.catch_up()] == ["order_updated", "order_cancelled", "order_placed"]


def test_pushes_keep_coming_while_redis_restarts(sockets, services, alice):
    socket = sockets.user(alice, *EVERYTHING)
    services.valkey.kill()
    try:
        alice.buy(YES, "1", at="0.1")
        socket.next("order_placed")
    finally:
        services.valkey.start()
    wait_until(lambda: try_redis("PUBLISH", WAKEUP_CHANNEL, ""), what="the gateway to listen again")
    alice.buy(YES, "1", at="0.2")
    assert seqs(socket.catch_up()) == all_after(1, alice)


def test_pushes_keep_coming_after_the_database_drops_its_connections(sockets, alice):
    socket = sockets.user(alice, *EVERYTHING)
    assert drop_other_connections() > 0
    alice.buy(YES, "1", at="0.1")
    assert seqs(socket.catch_up()) == all_after(1, alice)


def test_a_second_process_tells_the_same_story_and_reads_each_event_once(sockets, services, alice, bob):
    def rows_read():
        return ask("SELECT pg_stat_get_tuples_returned('event_wallet_stream'::regclass)")

    with SocketServer(services.folder, EXCHANGE_WS_HEARTBEAT_SECONDS="0.1") as second:
        here, there = sockets.user(alice, *EVERYTHING), sockets.user(alice, *EVERYTHING, url=second.url)
        alice.buy(YES, "10", at="0.42")
        bob.buy(NO, "4", at="0.58")
        assert seqs(here.catch_up()) == seqs(there.catch_up()) == all_after(1, alice)
        here.close()

        crowd = [sockets.user(bob, "user_balances", url=second.url) for _ in range(30)]
        # A backend reports its counts as it ends, at the latest.
        drop_other_connections()
        before = rows_read()
        emit(bob, 500)
        assert {len(socket.read_to(stream_position(bob.wallet))) for socket in crowd} == {500}
    assert there.closing() == (1012, "")
    wait_until(lambda: rows_read() - before >= 500)
    assert rows_read() - before < 1000

    since = there.pushes[-1]["seq"]
    alice.fund("1")
    assert seqs(sockets.user(alice, *everything(since)).catch_up()) == [since + 1]


def test_a_heartbeat_gives_the_latest_seq_even_of_events_that_are_not_pushed(sockets, market, alice):
    own, public = sockets.user(alice, "user_fills"), sockets.market(on_tokens("token_ohlc", market))
    alice.buy(YES, "1", at="0.1")
    assert own.catch_up() == public.catch_up() == []
    assert own.heartbeat["data"]["subscriptions"] == [{"sid": 1, "channel": "user_fills", "seq": 3, "sentSeq": 3}]
    rows = public.heartbeat["data"]["subscriptions"]
    assert [(row["id"], row["seq"]) for row in rows] == [(token, 2) for token in market.token_ids]


def test_a_slow_reader_is_closed_and_resumes_at_its_own_pace(sockets, socket_server, alice):
    def narrow_socket():
        narrow = tcp.socket()
        narrow.setsockopt(tcp.SOL_SOCKET, tcp.SO_RCVBUF, 16_384)
        narrow.connect(("127.0.0.1", socket_server.port))
        return narrow

    slow = sockets.user(alice, "user_balances", sock=narrow_socket(), max_queue=1)
    quick = sockets.user(alice, "user_balances")
    for _ in range(15):
        emit(alice, 100, size=10_000)
        for _ in range(100):
            quick.next("balance_changed")
    assert slow.closing() == (4408, "too_slow")
    assert 0 < len(slow.pushes) < 1000

    since = slow.pushes[-1]["seq"]
    resumed = sockets.user(alice, {"channel": "user_balances", "since": since}, sock=narrow_socket(), max_queue=1)
    quick.catch_up()
    assert seqs(slow.pushes + resumed.catch_up()) == seqs(quick.pushes) == all_after(1, alice)


def test_events_are_kept_for_a_day_and_an_older_since_needs_a_resync(sockets, alice, wait):
    alice.fund("1")
    wait(3600)
    alice.fund("1")
    wait(23 * 3600 - 1)
    tasks.prune_events()
    assert seqs(sockets.user(alice, *everything(1)).catch_up()) == [2, 3]
    wait(2)
    tasks.prune_events()
    socket = sockets.user(alice)
    answer = socket.ask(*({"channel": "user_balances", "since": since} for since in (1, 2, 3, 4)))
    assert [row["seq"] for row in answer["accepted"]] == [2, 3]
    assert [row["code"] for row in answer["rejected"]] == ["resync_required"] * 2
    assert seqs(socket.catch_up()) == [3]


def test_pruning_goes_in_batches_and_leaves_no_hole(alice, monkeypatch):
    monkeypatch.setattr(tasks, "EVENTS_PRUNED_AT_ONCE", 4)
    emit(alice, 10)
    young = Event.objects.order_by("pk")[6]
    Event.objects.exclude(pk=young.pk).update(created_at=clock.now() - timedelta(days=2))
    assert [tasks.prune_events() for _ in range(3)] == [True, False, False]
    left = list(Event.objects.order_by("pk").values_list("wallet_seq", flat=True))
    assert left == list(range(young.wallet_seq, 12))


def test_a_feed_that_cannot_go_on_without_a_gap_closes_its_sockets(sockets, alice):
    socket = sockets.user(alice, "user_balances")
    Wallet.objects.filter(pk=alice.wallet.pk).update(seq=5)
    assert socket.closing() == (1013, "stream_interrupted")
    assert sockets.user(alice).ask(*everything(1))["rejected"][0]["code"] == "resync_required"


def test_the_same_port_serves_http_without_keeping_connections(sockets, socket_server, market):
    def backends():
        return ask("SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend'")

    before = backends()
    with httpx.Client(base_url=socket_server.url.replace("ws", "http", 1), trust_env=False, timeout=60) as http:
        assert {http.get("/api/markets/RAIN").json()["symbol"] for _ in range(10)} == {"RAIN"}
    wait_until(lambda: backends() <= before, timeout=10)


def test_a_full_server_and_an_event_that_cannot_be_pushed_both_close_with_a_reason(sockets, services, alice, bob):
    with SocketServer(services.folder, EXCHANGE_WS_MAX_SOCKETS="2") as small:
        harmed, other = (sockets.user(trader, "user_orders", url=small.url) for trader in (alice, bob))
        assert sockets.open("/ws/market", url=small.url).closing() == (1013, "too_many_sockets")
        with open_journal([alice.wallet.pk]) as journal:
            journal.changes.emit("order_placed", {}, wallet=journal.wallets[alice.wallet.pk])
        bob.buy(YES, "1", at="0.1")
        assert harmed.closing() == (1013, "stream_interrupted")
        other.next("order_placed")
