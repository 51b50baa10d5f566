"""What a worker remembers between slots never shows in a reply."""

import numpy as np
import pytest

import cellswap
from cellswap_service.workers.jobs import NETWORKS_CACHED
from tests.support.api import (
    WORKER,
    consistent_history,
    losses,
    network_json,
    new_network,
    npy,
    paused,
    post_slot,
    problem,
    raw_connection,
    raw_post,
    wait_for_metric,
)

NETWORK = cellswap.Network.model_validate(network_json(3, 3))


def channel(seed):
    return np.random.default_rng(seed).normal(size=(3, 3, 2, 8, 2)) @ [1e-5, 1e-5j]


def rates(client, path, array, **options):
    return client.post(f"{path}/solve", content=npy(array), params=options).json()["rates_bps_hz"]


def test_channels_of_one_layout_are_each_read_for_themselves(client):
    path = new_network(client, 3, 3)
    for seed, arrange in enumerate([np.asarray] * 2 + [np.asfortranarray] * 2 + [np.complex64] * 2):
        array = arrange(channel(seed))
        assert rates(client, path, array) == cellswap.solve(NETWORK, array).rates_bps_hz
    swapped = cellswap.solve(NETWORK, array.swapaxes(0, 1)).rates_bps_hz
    assert rates(client, path, array, axes="jknm") == swapped != rates(client, path, array)


def test_a_familiar_header_excuses_no_fault(client):
    path, array = new_network(client, 3, 3), channel(0)
    assert len(rates(client, path, array)) == 3
    problem(client.post(f"{path}/solve", content=npy(array)[:-16]), 400, "unreadable")
    problem(client.post(f"{path}/solve?kind=path_gain", content=npy(array)), 422, "invalid")
    assert "NaN" in problem(client.post(f"{path}/solve", content=npy(array * np.nan)), 422, "invalid")
    client.put(path, json=network_json(4, 3))
    assert "shape" in problem(client.post(f"{path}/solve", content=npy(array)), 422, "invalid")


def test_marks_are_looked_for_in_every_body(client):
    path, array = new_network(client, 3, 3), channel(0)
    assert all(rates(client, path, array, missing="nan"))
    array[0] = np.nan
    assert rates(client, path, array, missing="nan")[0] == 0


def test_slots_that_were_solved_but_not_stored_leave_no_trace(service, client, lab):
    post_slot(client, lab, losses(0))
    # Its second slot blocks a link of the start, so it fails after the first has been added up.
    upload = np.full((2, 5, 3), 100.0)
    upload[1, 0, 0] = np.inf
    query = {"kind": "path_loss_db", "axes": "tkj", "algorithm": "fixed", "start": "0,0,1,1,2"}
    problem(client.post(f"{lab}/slots", content=npy(upload), params=query), 422, "invalid")
    post_slot(client, lab, losses(1))

    # Large enough for uvicorn to stop reading, and so to miss that the caller has gone.
    body = b'{"path_loss_db": [%s]}' % b",".join([b"[90, 100, 110]"] * 5) + b" " * 100_000
    with paused(service.children(WORKER)):
        with raw_connection(service, raw_post(f"{lab}/slots", body)):
            wait_for_metric(client, "bytes_in_flight", len(body))
        wait_for_metric(client, "requests_in_flight", 0)
    post_slot(client, lab, losses(2))
    assert len(consistent_history(client, lab)) == 3


def test_a_network_that_the_worker_has_forgotten_carries_on(client, lab):
    post_slot(client, lab, losses(0))
    for _ in range(NETWORKS_CACHED):
        other = new_network(client)
        post_slot(client, other, losses(1))
        client.delete(other)
    post_slot(client, lab, losses(2))
    assert len(consistent_history(client, lab)) == 2


@pytest.mark.parametrize("users", [1, 1000, 1001])
def test_accounts_of_any_number_and_name_survive_being_read_back(client, users):
    names, stations = [f',"é],[{index},' for index in range(users)], ["],[", '",\\0,"']
    path = new_network(client, names, stations, users)
    for seed in range(4):
        post_slot(client, path, losses(seed, users, 2), algorithm="max_sinr")
        if seed == 1:
            client.put(path, json=network_json(names[::-1], stations, users))
    assert len(consistent_history(client, path)) == 4
