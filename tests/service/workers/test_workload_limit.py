"""Slots of awkward shapes are either solved or refused at once, and no worker is lost to them."""

import gzip
import io

import numpy as np
import pytest

from benchmarks.city import city_network
from tests.support.api import metric, npy, problem
from tests.support.service import running_service
from tests.support.slots import gaussian, plain_network


@pytest.fixture(scope="module")
def service():
    with running_service(env={"CELLSWAP_WORKER_MEMORY_BYTES": str(2**29)}) as service:
        yield service


def post(client, network, body, **options):
    assert client.put("/v1/networks/shapes", content=network.model_dump_json()).is_success
    return client.post("/v1/networks/shapes/solve", content=body, **options)


def test_a_thousand_user_antennas_are_decomposed_on_the_smaller_side(client):
    channel = gaussian(np.random.default_rng(0), 2, 2, 1024, 1).astype(np.complex64) * 1e-7
    decision = post(client, plain_network(2, 2, 1, streams=1, antennas=(1024, 1)), npy(channel)).json()
    assert (sorted(decision["activation"]), decision["solver"]["stop"]) == ([0, 1], "converged")


def test_estimates_for_users_with_many_antennas_end_before_the_watchdog_fires(client):
    channel = gaussian(np.random.default_rng(0), 24, 4, 128, 8).astype(np.complex64) * 1e-6
    network = plain_network(4, 24, 8, antennas=(128, 8), receiver="mmse")
    assert post(client, network, npy(channel), params={"deadline_ms": 2000}).status_code == 200
    assert metric(client, "restarts_total", process="worker") == 0


@pytest.mark.parametrize("settings", [{}, {"receiver": "mmse"}], ids=str)
def test_ten_thousand_users_who_share_time_fit_a_small_worker_and_the_shortest_deadline(client, settings):
    channel = gaussian(np.random.default_rng(0), 10_000, 2, 4, 8).astype(np.complex64) * 1e-6
    network = plain_network(2, 10_000, 20_000, antennas=(4, 8), multiplexing="time", **settings)
    assert post(client, network, npy(channel), params={"deadline_ms": 1}).json()["unserved"] == []


def test_a_first_vector_that_would_come_long_after_the_deadline_is_not_begun(client):
    network = plain_network(2, 2, 256, streams=256, antennas=(512, 1024))
    body = gzip.compress(npy(np.full((2, 2, 512, 1024), 1e-7, np.complex64)), 1)
    assert "deadline_ms" in problem(post(client, network, body, params={"deadline_ms": 1}), 413, "too-large")


@pytest.mark.parametrize(
    ("shape", "settings", "setting"),
    [
        ((2, 2, 900, 1), {"receiver": "mmse"}, "WORKER_MEMORY_BYTES"),
        ((40, 4, 1024, 1), {"receiver": "mmse"}, "MAX_SOLVE_S"),
        ((10_000, 2, 1, 1024), {"multiplexing": "time"}, "WORKER_MEMORY_BYTES"),
        ((2000, 100, 1, 16), {}, "WORKER_MEMORY_BYTES"),
    ],
)
def test_what_cannot_fit_is_refused_before_it_starts(client, shape, settings, setting):
    users, stations, *antennas = shape
    seats = users if "multiplexing" in settings else 1
    network = plain_network(stations, users, seats, streams=1, antennas=antennas, **settings)
    body = gzip.compress(npy(np.full(shape, 1e-7, np.complex64)), 1)
    assert f"CELLSWAP_{setting}" in problem(post(client, network, body), 413, "too-large")
    assert metric(client, "restarts_total", process="worker") == 0


def test_the_largest_overloaded_table_fits_a_small_worker_unless_it_has_many_subbands(client):
    rng = np.random.default_rng(0)
    network = plain_network(256, 10_000, 60, streams=rng.integers(1, 5, 10_000), antennas=(4, 64))
    loss_db = 80 + np.outer(rng.uniform(0.5, 1.5, 10_000), np.linspace(0, 30, 256)).astype(np.float32)
    loss_db[rng.random(loss_db.shape) < 0.1] = np.inf
    options = {"kind": "path_loss_db", "deadline_ms": 1}
    decision = post(client, network, npy(loss_db), params=options).json()
    assert (decision["solver"]["stop"], decision["solver"]["gain"], min(decision["load"]) > 56) == (
        "deadline",
        None,
        True,
    )
    options |= {"axes": "fkj", "subbands": 4}
    assert "subbands" in problem(
        post(client, network, npy(np.stack([loss_db] * 4)), params=options), 413, "too-large"
    )
    assert metric(client, "restarts_total", process="worker") == 0


def test_the_most_links_fit_the_smallest_worker_unless_they_are_tracked(client):
    users, heard, path = 100_000, 25, "/v1/networks/links"
    assert client.put(path, content=city_network(5000).model_dump_json()).is_success
    user = np.repeat(np.arange(users), heard)
    np.savez(
        body := io.BytesIO(),
        users=np.arange(users),
        stations=[f"cell{j}" for j in range(5000)],
        user_index=user.astype(np.int32),
        station_index=((user + np.arange(len(user)) % heard) % 5000).astype(np.int16),
        sinr_db=np.random.default_rng(0).integers(-10, 20, len(user), np.int8),
    )
    refused = client.post(f"{path}/slots?hold_slots=2", content=body.getvalue())
    assert "hold_slots to 0, or raise CELLSWAP_WORKER_MEMORY_BYTES" in problem(refused, 413, "too-large")
    assert client.post(f"{path}/slots", content=body.getvalue()).json()["unserved"] == []
    assert metric(client, "restarts_total", process="worker") == 0
