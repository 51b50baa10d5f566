from collections.abc import Iterator

import pytest

from tests.support.service import RunningService, running_service


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """The core's many short files go last, so that parallel processes finish together."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/core/"))


@pytest.fixture(scope="session")
def service() -> Iterator[RunningService]:
    """One service for the whole run. Each test uses network ids of its own."""
    with running_service() as running:
        yield running
