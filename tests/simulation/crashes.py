"""Ending the process, as far as the exchange can tell, in the middle of a step."""

from contextlib import suppress
from functools import partial

from django.db import connection

from settlement.chain.node import Endpoint

# A new session spends as long on its caches and plans as on twenty steps. After the other crashes it is reset.
RECONNECT_EVERY = 20


class Crash(BaseException):
    """Nothing in the exchange catches it."""


def reset_session():
    """Leave it as a new one would be, with no transaction, lock or setting, but for its caches."""
    assert not connection.in_atomic_block
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_unlock_all()")
        cursor.execute("RESET ALL")


class Crasher:
    def __init__(self, monkeypatch):
        self._moments_left = None
        self._crashes = 0
        send = Endpoint.request

        def request(endpoint, method, params):
            run = partial(send, endpoint, method, params)
            return self._around(run) if method == "eth_sendRawTransaction" and self._in_a_job else run()

        self._in_a_job = False
        monkeypatch.setattr(Endpoint, "request", request)

    def run(self, work, *, moment, is_job):
        """Crash at the nth moment before or after a write or a broadcast. Return whether `work` got that far."""
        self._moments_left, self._in_a_job = moment, is_job
        try:
            with suppress(Crash), connection.execute_wrapper(self._on_query):
                work()
        finally:
            crashed, self._moments_left, self._in_a_job = self._moments_left <= 0, None, False
        if crashed:
            self._lose_session()
        return crashed

    def _lose_session(self):
        if self._crashes % RECONNECT_EVERY:
            reset_session()
        else:
            connection.close()
        self._crashes += 1

    def _on_query(self, execute, sql, *arguments):
        run = partial(execute, sql, *arguments)
        return run() if sql.startswith("SELECT") else self._around(run)

    def _around(self, run):
        self._count_down()
        result = run()
        self._count_down()
        return result

    def _count_down(self):
        self._moments_left -= 1
        if self._moments_left <= 0:
            raise Crash
