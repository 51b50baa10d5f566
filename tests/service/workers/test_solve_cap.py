import numpy as np
import pytest

from tests.support.api import (
    WORKER,
    has_ended,
    losses,
    metric,
    new_network,
    npy,
    paused,
    problem,
    wait_for_metric,
)
from tests.support.service import running_service, wait_for

ENDLESS = {"kind": "path_loss_db", "effort": 1000}


@pytest.fixture(scope="module")
def service():
    with running_service(env={"CELLSWAP_MAX_SOLVE_S": "0.1", "CELLSWAP_QUEUE_TIMEOUT_S": "1"}) as service:
        yield service


@pytest.mark.parametrize("options", [{}, {"deadline_ms": 1e9}])
def test_a_long_solve_returns_its_best_at_the_cap(client, options):
    path = new_network(client, 256, 16, 16)
    channel = np.random.default_rng(0).normal(size=(256, 16, 2, 16, 2)) @ [1e-5, 1e-5j]
    decision = client.post(f"{path}/slots", content=npy(channel), params={"effort": 1000, **options}).json()
    assert (decision["solver"]["stop"], decision["unserved"]) == ("deadline", [])


def test_an_upload_that_takes_too_long_is_told_to_split(client):
    path = new_network(client, 64, 8, 8)
    body = npy(np.random.default_rng(0).uniform(85, 115, (500, 64, 8)))
    reply = client.post(f"{path}/slots", content=body, params=ENDLESS | {"axes": "tkj"})
    assert "fewer slots" in problem(reply, 413, "too-large")
    assert client.get(f"{path}/slots").json()["items"] == []


def test_a_stuck_worker_is_replaced_and_nobody_waits_for_ever(service, client, lab, threads):
    (worker,) = service.children(WORKER)
    with paused([worker]):
        stuck = threads.submit(client.post, f"{lab}/slots", json=losses(0))
        wait_for_metric(client, "requests_in_flight", 1)
        behind = [
            threads.submit(client.post, f"{lab}/{route}", json=losses(0)) for route in ("slots", "solve")
        ]
        details = [problem(each.result(), 503, "unavailable") for each in (stuck, *behind)]
        assert sum("CELLSWAP_MAX_SOLVE_S" in detail for detail in details) == 1
        assert metric(client, "refusals_total", cause="queue_timeout") == 2
        wait_for(lambda: has_ended(worker), "the worker to be killed")
    service.wait_until_ready()
    assert client.post(f"{lab}/slots", json=losses(0)).json()["slot"] == 0
