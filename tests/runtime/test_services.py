from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import Permission, User
from django.db import connection

from exchange.runtime.connections import discard_dead_connection


def count_users():
    try:
        return User.objects.count()
    finally:
        connection.close()


@pytest.mark.parametrize("attempt", [1, 2])
def test_each_test_commits_to_a_freshly_migrated_database(db, attempt):
    User.objects.create(username="ops")

    with ThreadPoolExecutor() as pool:
        assert pool.submit(count_users).result() == 1
    assert Permission.objects.exists()


def test_a_connection_is_replaced_after_the_server_restarts(db, services):
    User.objects.create(username="ops")
    services.postgres.stop()
    services.postgres.start()

    discard_dead_connection()

    assert User.objects.count() == 1


def test_a_live_connection_is_kept(db):
    User.objects.count()
    session = connection.connection

    discard_dead_connection()

    assert connection.connection is session
