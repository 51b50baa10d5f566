"""SIGKILL and SIGTERM, under racing writers."""

import threading
from contextlib import ExitStack, contextmanager
from itertools import count

import httpx
import pytest

from tests.support.api import (
    STORE,
    WORKER,
    client_of,
    consistent_history,
    has_ended,
    losses,
    metric,
    new_network,
    new_open_network,
    paused,
    post_slot,
    problem,
    raw_connection,
    raw_post,
    reports,
    wait_for_metric,
)
from tests.support.service import COMPILE_TIMEOUT_S, running_service, wait_for


@pytest.fixture(scope="module")
def service():
    with running_service("--workers", "2") as service:
        yield service


def marked_table(number):
    return losses(number) | {"user_positions_m": [[number, 0]] * 5}


def marked_reports(number):
    return {"reports": [report | {"position_m": [number, 0]} for report in reports(number)["reports"]]}


@contextmanager
def racing_writers(client, path, threads, marked_slot=marked_table):
    """Gives the list of acknowledged decisions, which grows. Each is marked with its request's number."""
    acknowledged, numbers, done = [], count(), threading.Event()

    def write():
        while not done.is_set():
            number = next(numbers)
            try:
                reply = client.post(f"{path}/slots", json=marked_slot(number))
            except httpx.TransportError:
                return "cut off"
            if reply.status_code == 201:
                acknowledged.append(reply.json())
            else:
                problem(reply, 503, "unavailable")
                done.wait(0.05)
        return "finished"

    writers = [threads.submit(write) for _ in range(6)]
    try:
        wait_for_more(acknowledged)
        yield acknowledged, writers
    finally:
        done.set()
        for writer in writers:
            writer.result()


def wait_for_more(acknowledged):
    enough = len(acknowledged) + 30
    wait_for(lambda: len(acknowledged) >= enough, "more slots to be stored", COMPILE_TIMEOUT_S)


def assert_none_lost_or_doubled(client, path, acknowledged):
    history = consistent_history(client, path)
    assert [history[decision["slot"]] for decision in acknowledged] == acknowledged
    assert len({decision["user_positions_m"][0][0] for decision in history}) == len(history)


@pytest.mark.parametrize(
    ("naming", "victims", "label"),
    [pytest.param(WORKER, 1, "worker", marks=pytest.mark.slow), (WORKER, 2, "worker"), (STORE, 1, "store")],
)
def test_killed_children_are_restarted(service, client, lab, threads, naming, victims, label):
    wait_for_metric(client, "workers_ready", 2)
    restarts = metric(client, "restarts_total", process=label)
    with racing_writers(client, lab, threads) as (acknowledged, writers):
        for child in service.children(naming)[:victims]:
            child.kill()
        wait_for_metric(client, "restarts_total", restarts + victims, process=label)
        wait_for_more(acknowledged)
    assert {writer.result() for writer in writers} == {"finished"}
    assert_none_lost_or_doubled(client, lab, acknowledged)


def test_an_open_network_loses_nothing_to_kills(service, client, threads):
    wait_for_metric(client, "workers_ready", 2)
    path, restarts = new_open_network(client), metric(client, "restarts_total")
    with racing_writers(client, path, threads, marked_reports) as (acknowledged, _):
        victims = [*service.children(WORKER), *service.children(STORE)]
        for child in victims:
            child.kill()
        wait_for_metric(client, "restarts_total", restarts + len(victims))
        wait_for_more(acknowledged)
    assert_none_lost_or_doubled(client, path, acknowledged)


def test_a_long_solve_whose_caller_has_gone_is_stopped(service, client, lab):
    wait_for_metric(client, "workers_ready", 2)
    restarts, workers = metric(client, "restarts_total"), service.children(WORKER)
    begun = metric(client, "stage_seconds_count", stage="queue")
    with paused(workers):
        with ExitStack() as callers:
            for _ in workers:
                callers.enter_context(raw_connection(service, raw_post(f"{lab}/solve", b"{}")))
            wait_for_metric(client, "stage_seconds_count", begun + 2, stage="queue")
        wait_for_metric(client, "restarts_total", restarts + 1)
        assert client.get("/readyz").is_success
    assert post_slot(client, lab, losses(0))["slot"] == 0


def test_a_frozen_store_gets_503_while_health_answers(service, client, lab, threads):
    post_slot(client, lab, losses(0))
    with paused(service.children(STORE)):
        writes = [threads.submit(client.post, f"{lab}/slots", json=losses(seed)) for seed in range(12)]
        for reply in (client.get(f"{lab}/slots/latest"), *(write.result() for write in writes)):
            assert "store" in problem(reply, 503, "unavailable")
        problem(client.get("/readyz"), 503, "unavailable")
        assert client.get("/healthz").is_success
    wait_for(lambda: client.get(f"{lab}/slots/latest").is_success, "the store to answer")
    assert post_slot(client, lab, losses(1)) == consistent_history(client, lab)[-1]


def test_the_whole_service_is_killed_and_then_stopped(tmp_path, threads):
    # The path is too long for a socket's address, and awkward in a URL.
    data_dir = tmp_path / ("données #1? 100% " * 8)
    with running_service(data_dir=data_dir) as first, client_of(first) as client:
        path, children = new_network(client), first.children()
        with racing_writers(client, path, threads) as (acknowledged, _):
            first.process.kill()

    with (
        running_service(data_dir=data_dir, env={"CELLSWAP_FSYNC": "always"}) as second,
        client_of(second) as client,
    ):
        wait_for(lambda: all(map(has_ended, children)), "the orphans to end")
        assert_none_lost_or_doubled(client, path, acknowledged)
        children = second.children()
        with client.stream("GET", f"{path}/events") as stream, paused(second.children(WORKER)):
            poll = threads.submit(client.get, f"{path}/slots?after=999999&wait_s=300")
            writes = [threads.submit(post_slot, client, path, losses(seed)) for seed in range(3)]
            wait_for_metric(client, "queue_depth", 2)
            wait_for_metric(client, "listeners", 2)
            second.process.terminate()
            assert b"data:" not in stream.read()
            assert poll.result().json()["items"] == []
        finished = sorted((write.result() for write in writes), key=lambda decision: decision["slot"])
        assert second.process.wait(60) == 0
        assert all(map(has_ended, children))

    with running_service(data_dir=data_dir) as third, client_of(third) as client:
        assert consistent_history(client, path)[-3:] == finished
