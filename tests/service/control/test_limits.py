"""Overload and expiry, on a service with small limits."""

import json
import socket
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from tests.support.api import (
    WORKER,
    assert_is_average,
    losses,
    metric,
    network_json,
    new_network,
    npy,
    paused,
    post_many,
    post_slot,
    problem,
    raw_connection,
    raw_post,
    wait_for_metric,
    whole_history,
)
from tests.support.service import running_service, wait_for

BODY_BYTES = 300_000
LIMITS = {
    "CELLSWAP_MAX_BODY_BYTES": str(BODY_BYTES),
    "CELLSWAP_MAX_NETWORK_BYTES": "50000",
    "CELLSWAP_MAX_USERS": "300",
    "CELLSWAP_MAX_REQUESTS_IN_FLIGHT": "12",
    "CELLSWAP_MAX_LISTENERS": "4",
    "CELLSWAP_UPLOAD_TIMEOUT_S": "3",
    "CELLSWAP_HISTORY_SLOTS": "1000",
    "CELLSWAP_HISTORY_BYTES": "1000000",
}
CSI = json.dumps(losses(0)).encode()


@pytest.fixture(scope="module")
def service():
    with running_service(env=LIMITS) as service:
        yield service


def read_until_closed(connection):
    received = b""
    with connection, suppress(ConnectionResetError):
        while data := connection.recv(65536):
            received += data
    return received


def test_a_large_body_is_refused_before_it_is_sent(service, lab):
    with raw_connection(service, raw_post(f"{lab}/slots", b"", length=10**12)) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_chunked_body_is_refused_at_the_limit(client, lab):
    reply = client.post(f"{lab}/slots", content=(b" " * 10_000 for _ in range(100)))
    assert "CELLSWAP_MAX_BODY_BYTES" in problem(reply, 413, "too-large")
    assert metric(client, "bytes_in_flight") == metric(client, "requests_in_flight") == 0


def test_a_network_has_limits_of_its_own(client, lab):
    assert "MAX_NETWORK_BYTES" in problem(client.put(lab, content=b" " * 50_001), 413, "too-large")
    assert "MAX_USERS" in problem(client.put(lab, json=network_json(301)), 413, "too-large")


def test_slow_requests_time_out(service, client, lab):
    slow_body = raw_connection(service, raw_post(f"{lab}/slots", CSI[:9], length=len(CSI)))
    slow_headers = raw_connection(service, b"GET /healthz HTTP/1.1\r\nHost: loc")
    silent = raw_connection(service)
    assert b"urn:cellswap:problem:timeout" in read_until_closed(slow_body)
    assert read_until_closed(slow_headers) == read_until_closed(silent) == b""
    assert whole_history(client, lab) == []


def test_headers_are_bounded(service):
    connection = raw_connection(service, b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nLong: ")
    with suppress(ConnectionError):
        connection.sendall(b"x" * 2_000_000 + b"\r\n\r\n")
    assert b"200 OK" not in read_until_closed(connection)


def test_a_cut_off_upload_stores_nothing(service, client, lab):
    with raw_connection(service, raw_post(f"{lab}/slots", CSI, length=len(CSI) + 1)):
        wait_for_metric(client, "bytes_in_flight", len(CSI))
    wait_for_metric(client, "requests_in_flight", 0)
    assert whole_history(client, lab) == []
    assert '"event":"fault"' not in service.log()


def test_a_busy_network_is_shed_and_leaves_room_and_a_turn_for_a_quiet_one(service, client, lab, threads):
    quiet, refusals = new_network(client), metric(client, "refusals_total", cause="queue_full")
    with paused(service.children(WORKER)):
        flood = [threads.submit(client.post, f"{lab}/solve", content=CSI) for _ in range(20)]
        wait_for_metric(client, "refusals_total", refusals + 14, cause="queue_full")
        wait_for_metric(client, "queue_depth", 5)
        latecomer = threads.submit(client.post, f"{quiet}/solve", content=CSI)
        wait_for_metric(client, "queue_depth", 6)
        assert client.get("/healthz").is_success
    assert latecomer.result().status_code == 200
    refused = [each.result() for each in flood if each.result().status_code != 200]
    assert [problem(reply, 503, "unavailable")[:10] for reply in refused] == ["overloaded"] * 14

    def answered():
        lines = [json.loads(line) for line in service.log().splitlines() if '"status":200' in line]
        paths = [line["path"] for line in lines if line["path"] in (f"{lab}/solve", f"{quiet}/solve")]
        return len(paths) == 7 and paths

    assert wait_for(answered, "the log").index(f"{quiet}/solve") < 5


def test_bytes_in_flight_are_bounded(service, client, lab, threads):
    padded, quiet = CSI.ljust(BODY_BYTES), new_network(client)
    with paused(service.children(WORKER)):
        first = threads.submit(client.post, f"{lab}/solve", content=padded)
        wait_for_metric(client, "bytes_in_flight", BODY_BYTES)
        second = threads.submit(client.post, f"{quiet}/solve", content=padded)
        wait_for_metric(client, "bytes_in_flight", 2 * BODY_BYTES)
        for body in (padded, iter([padded])):
            assert "bytes" in problem(client.post(f"{lab}/solve", content=body), 503, "unavailable")
    assert first.result().status_code == second.result().status_code == 200


def test_work_for_a_caller_that_has_gone_is_dropped(service, client, lab):
    with paused(service.children(WORKER)):
        with ExitStack() as callers:
            for route in ("slots", "slots", "solve"):
                callers.enter_context(raw_connection(service, raw_post(f"{lab}/{route}", CSI)))
            wait_for_metric(client, "queue_depth", 2)
        wait_for_metric(client, "requests_in_flight", 0)
        assert metric(client, "queue_depth") == 0
    assert post_slot(client, lab, losses(1))["slot"] == 0


def test_listeners_are_bounded(client, lab):
    with client.stream("GET", f"{lab}/events"), client.stream("GET", f"{lab}/events"):
        problem(client.get(f"{lab}/events"), 503, "unavailable")
        problem(client.get(f"{lab}/slots?wait_s=1"), 503, "unavailable")
    wait_for_metric(client, "listeners", 0)


def test_a_listener_that_stops_reading_holds_no_writer_up_and_is_cut_off(service, client):
    path = new_network(client, [name * 128 for name in "abcde"], [name * 128 for name in "xyz"])
    request = f"GET {path}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    with raw_connection(service, request) as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        wait_for_metric(client, "listeners", 1)
        for _ in range(30):
            assert post_many(client, path, 300).status_code == 201
        wait_for_metric(client, "listeners", 0)


def test_old_slots_expire_and_the_all_time_average_stays_exact(client, lab):
    decisions = post_many(client, lab, 600).json()["items"]
    decisions += post_many(client, lab, 900, slot=1000).json()["items"]
    kept = whole_history(client, lab)
    assert kept == decisions[-1000:]
    assert_is_average(client.get(f"{lab}/association").json(), decisions)

    def expired(route, **options):
        return client.get(f"{lab}/{route}", params=options).json()["expired"]

    assert [expired("slots"), expired("slots", after=498), expired("slots", after=499)] == [True, True, False]
    assert [expired("slots", last=1000), expired("slots", last=1001)] == [False, True]
    assert [expired("association", last=1000), expired("association", last=1001)] == [False, True]
    assert_is_average(client.get(f"{lab}/association?from=0").json(), kept)
    assert "expired" in problem(client.get(f"{lab}/slots/3"), 404, "not-found")
    assert "expired" in problem(post_many(client, lab, 600, slot=0), 409, "conflict")
    with client.stream("GET", f"{lab}/events?after=3") as stream:
        lines = (line for line in stream.iter_lines() if line and not line.startswith(":"))
        assert [next(lines) for _ in range(3)] == ["event: expired", 'data: {"through":499}', "id: 500"]


def test_the_history_of_a_large_network_is_bounded_in_bytes(client):
    path = new_network(client, 300, 2, 150, policy={"algorithm": "max_sinr"})
    body = npy(np.random.default_rng(0).uniform(85, 115, (100, 300, 2)).astype(np.float32))
    assert client.post(f"{path}/slots?kind=path_loss_db&axes=tkj", content=body).status_code == 201
    assert 0.8e6 < len(client.get(f"{path}/slots").content) < 1.2e6
    assert client.get(f"{path}/association").json()["slots"] == 100
