"""Real services for every test. Each `tests/support/*_fixtures.py` adds its own fixtures."""

import logging
import os
from contextlib import ExitStack
from pathlib import Path

import django
import pytest
from django.conf import settings

from exchange.runtime.anvil import Anvil
from exchange.runtime.ports import free_port
from tests.support.services import Services

if settings.configured:
    raise pytest.UsageError("Unset DJANGO_SETTINGS_MODULE: the tests must choose their own database.")
_services = Services()
_services.export_settings()
django.setup()

pytest_plugins = [f"tests.support.{path.stem}" for path in sorted(Path(__file__).parent.glob("support/*_fixtures.py"))]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """With this variable, a worker would load its settings before it has chosen services of its own."""
    del os.environ["DJANGO_SETTINGS_MODULE"]


@pytest.fixture(scope="session")
def services(django_db_blocker):
    """This process's PostgreSQL, migrated, and its Valkey."""
    with ExitStack() as stack:
        with django_db_blocker.unblock():
            stack.enter_context(_services.running())
        yield _services
        # The thread that publishes metrics outlives Valkey.
        logging.getLogger("exchange.redis_link").disabled = True


@pytest.fixture
def db(services, django_db_blocker):
    """The database, with real commits that other threads and processes see. It is emptied afterwards."""
    with django_db_blocker.unblock():
        yield
        services.reset()


@pytest.fixture(scope="session")
def anvil(tmp_path_factory):
    """The URL of a chain that this process's tests share."""
    with Anvil(tmp_path_factory.mktemp("anvil"), port=free_port()) as chain:
        yield chain.url
