"""Back-office staff."""

import pytest

from tests.support.backoffice import Clerk


@pytest.fixture
def ops(deployment):
    return Clerk("administrator", name="ops")
