"""A turn ends when its worker falls silent, and lasts while the worker is only slow."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import OperationalError, connection

from settlement import turns
from settlement.chain.node import Node
from settlement.models import Cursor
from settlement.turns import turn
from tests.support.chain_proxy import FaultyProxy
from tests.support.services import wait_until


def another_worker_gets(job):
    def take():
        with turn(job) as mine:
            pass
        connection.close()
        return mine

    with ThreadPoolExecutor() as pool:
        return pool.submit(take).result()


def test_a_silent_worker_loses_its_turn_and_can_write_no_more(db, settings):
    settings.EXCHANGE_RPC_TIMEOUT_SECONDS = 0.1

    with turn("submit") as mine:
        assert mine
        wait_until(lambda: another_worker_gets("submit"))

        with pytest.raises(OperationalError):
            Cursor.objects.update(head=1)


def test_a_worker_keeps_its_turn_through_many_slow_answers_from_the_node(db, anvil, settings, monkeypatch):
    settings.EXCHANGE_RPC_TIMEOUT_SECONDS = 4
    monkeypatch.setattr(turns, "GRACE_SECONDS", 1)

    with FaultyProxy(anvil) as proxy:
        node = Node([proxy.url])
        node.head()
        proxy.faults["*"] = lambda params, forward: time.sleep(0.5) or forward()
        with turn("watch"):
            for _ in range(12):
                node.head()

            assert not another_worker_gets("watch")
