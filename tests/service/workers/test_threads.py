"""A large slot uses the cores that no other worker does."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import cellswap
from cellswap.simulation import grid
from cellswap_service.runtime.machine import usable_cores
from tests.support.api import WORKER, client_of, npy
from tests.support.service import running_service


@pytest.mark.skipif(usable_cores() < 2, reason="needs a second core")
@pytest.mark.parametrize(
    ("setting", "extra_threads"), [("", 1), pytest.param("1", 0, marks=pytest.mark.slow)]
)
def test_a_large_slot_takes_a_second_thread_unless_told_not_to_and_is_decided_alike(setting, extra_threads):
    scenario = grid(12, 144)
    channel, path = scenario.channel(), "/v1/networks/large"
    with (
        running_service(env={"CELLSWAP_SOLVE_THREADS": setting}) as service,
        client_of(service) as client,
        ThreadPoolExecutor() as callers,
    ):
        client.put(path, content=scenario.network.model_dump_json()).raise_for_status()
        (worker,) = service.children(WORKER)
        at_rest = most = worker.num_threads()
        reply = callers.submit(client.post, f"{path}/slots?effort=2", content=npy(channel))
        while not reply.done():
            most = max(most, worker.num_threads())
    assert most - at_rest == extra_threads
    assert (
        reply.result().json()["rates_bps_hz"]
        == cellswap.solve(scenario.network, channel, effort=2).rates_bps_hz
    )
