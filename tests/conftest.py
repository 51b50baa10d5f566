from collections.abc import Iterator

import pytest

from tests.support.service import RunningService, running_service


@pytest.fixture(scope="session")
def service() -> Iterator[RunningService]:
    """One service for the whole run. Each test uses network ids of its own."""
    with running_service() as running:
        yield running
