"""A worker that dies at any step between a match and its confirmation."""

import itertools
from contextlib import suppress
from functools import partial

from django.db import connection

from settlement.chain.node import Endpoint


class Crash(BaseException):
    """Nothing in the exchange catches it."""


def test_a_crash_before_or_after_every_write_and_broadcast_changes_only_timing(chain, table, monkeypatch):
    left = None

    def step(run):
        """The crash comes as the countdown ends: just before a step, or just after it."""
        nonlocal left
        result = None
        for moment in ("before", "after"):
            if left is not None and (left := left - 1) <= 0:
                raise Crash
            if moment == "before":
                result = run()
        return result

    # A crash among reads leaves what a crash before the next write does.
    def on_query(execute, sql, *arguments):
        run = partial(execute, sql, *arguments)
        return run() if sql.startswith("SELECT") else step(run)

    def on_request(endpoint, method, params, request=Endpoint.request):
        run = partial(request, endpoint, method, params)
        return step(run) if method == "eth_sendRawTransaction" else run()

    monkeypatch.setattr(Endpoint, "request", on_request)

    for trades in itertools.count(1):
        table.trade()
        left = trades
        with suppress(Crash), connection.execute_wrapper(on_query):
            chain.turn()
        survived, left = left > 0, None
        # The dead worker's session ends, and its locks with it.
        connection.close()
        chain.until(lambda: not chain.open_transactions() and set(table.statuses()) == {"settled"})
        if survived:
            break
    assert trades > 20
    table.assert_settled(trades)
