import asyncio
import inspect
import uuid
from contextlib import ExitStack

import numpy as np
import pytest

from cellswap.simulation import grid
from cellswap_service.client import AsyncClient, Client
from tests.service.client.faulty_proxy import faulty_proxy


class Awaited:
    """An AsyncClient behind Client's interface, so that each test runs on both."""

    def __init__(self, *args, **options):
        self._client = AsyncClient(*args, **options)
        self._runner = asyncio.Runner()

    def __getattr__(self, name):
        def call(*args, **options):
            started = getattr(self._client, name)(*args, **options)
            return self._items(started) if inspect.isasyncgen(started) else self._runner.run(started)

        return call

    def _items(self, iterator):
        async def fetch():
            return await anext(iterator, None)

        return iter(lambda: self._runner.run(fetch()), None)

    def close(self):
        self.aclose()
        self._runner.close()


@pytest.fixture(params=[Client, Awaited], ids=["blocking", "async"])
def connect(request):
    with ExitStack() as stack:

        def open_client(url, **options):
            client = request.param(url, **options)
            stack.callback(client.close)
            return client

        yield open_client


@pytest.fixture
def client(connect, service):
    return connect(service.url)


@pytest.fixture
def proxy(service):
    with faulty_proxy(service.url) as running:
        yield running


@pytest.fixture
def scenario():
    return grid(3, 5, station_array=(2, 4), user_array=(1, 2), seed=1)


@pytest.fixture
def channels(scenario):
    return np.array([scenario.channel() for _ in range(4)])


@pytest.fixture
def lab(client, scenario):
    """The id of a new network."""
    network_id = f"client-{uuid.uuid4().hex}"
    client.put_network(network_id, scenario.network)
    return network_id
