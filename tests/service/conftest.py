from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import client_of, new_network


@pytest.fixture
def client(service):
    with client_of(service) as client:
        yield client


@pytest.fixture
def lab(client):
    """The path of a new network of five users and three stations."""
    return new_network(client)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(32) as threads:
        yield threads
