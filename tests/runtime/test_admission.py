import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.handlers.wsgi import WSGIHandler
from django.db import connection
from django.http import HttpResponse, StreamingHttpResponse
from django.test import RequestFactory
from django.urls import path

from exchange.runtime.admission import Admission, Seats
from tests.support.services import wait_until

entered, release = threading.Event(), threading.Event()


def session_id():
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_backend_pid()")
        return str(cursor.fetchone()[0])


def stall(request):
    entered.set()
    release.wait(60)
    return HttpResponse("done")


urlpatterns = [
    path("session", lambda request: HttpResponse(session_id())),
    path("stream", lambda request: StreamingHttpResponse(session_id() for _ in range(2))),
    path("echo", lambda request: HttpResponse(request.body)),
    path("stall", stall),
]


@pytest.fixture
def ask(db, settings):
    """Sends a request, from a new thread each time, to an application with one seat and no queue."""
    settings.ROOT_URLCONF = __name__
    application = Admission(WSGIHandler(), concurrency=1, queue=0, seconds=1)

    def serve(environ):
        statuses = []
        body = b"".join(application(environ, lambda status, headers: statuses.append(status)))
        return int(statuses[0][:3]), body.decode()

    def ask(route, **environ):
        return ThreadPoolExecutor(1).submit(serve, RequestFactory().get(route).environ | environ)

    yield ask
    application.seats.take().close()


def test_an_overloaded_process_refuses_and_then_recovers(ask):
    stalled = ask("/stall")
    assert entered.wait(60)

    status, body = ask("/session").result()
    release.set()

    assert (status, json.loads(body)["code"]) == (503, "exchange_unavailable")
    assert json.loads(body).keys() == {"code", "message", "details"}
    assert stalled.result() == (200, "done")
    assert ask("/session").result()[0] == 200


def test_every_thread_uses_its_seats_connection_even_while_it_streams(ask):
    _, session = ask("/session").result()

    assert ask("/stream").result() == (200, session * 2)
    assert ask("/session").result() == (200, session)


def test_the_first_request_after_a_database_restart_succeeds(ask, services):
    ask("/session").result()
    services.postgres.stop()
    services.postgres.start()

    assert ask("/session").result()[0] == 200


def test_a_chunked_body_is_read(ask):
    chunked = {"HTTP_TRANSFER_ENCODING": "chunked", "wsgi.input": io.BytesIO(b"hello")}

    assert ask("/echo", **chunked).result() == (200, "hello")


def test_a_body_that_is_cut_short_is_not_acted_on(ask):
    status, body = ask("/echo", **{"CONTENT_LENGTH": "20", "wsgi.input": io.BytesIO(b"")}).result()

    assert (status, json.loads(body)["code"]) == (400, "validation_failed")


def test_seats_go_to_those_who_wait_in_turn_and_the_queue_is_bounded():
    seats = Seats(["first", "second"], queue=2, seconds=60)
    seats.take(), seats.take()
    with ThreadPoolExecutor() as pool:
        waiting = []
        for _ in range(2):
            waiting.append(pool.submit(seats.take))
            wait_until(lambda: len(seats._waiting) == len(waiting))

        assert seats.take() is None
        seats.give_back("first")
        seats.give_back("second")
        assert [turn.result() for turn in waiting] == ["first", "second"]


def test_no_seat_is_lost_or_shared_when_waits_run_out():
    seats = Seats([threading.Lock(), threading.Lock()], queue=3, seconds=0.0002)

    def use(_):
        if seat := seats.take():
            assert seat.acquire(blocking=False)
            threading.Event().wait(0.0002)
            seat.release()
            seats.give_back(seat)
        return seat is not None

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(use, range(3000))) == {True, False}
    assert [seats.take() is not None for _ in range(3)] == [True, True, False]
