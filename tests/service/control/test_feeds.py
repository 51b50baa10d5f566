import json
from itertools import islice, takewhile

import pytest

from tests.support.api import (
    losses,
    network_json,
    post_many,
    post_slot,
    problem,
    raw_connection,
    wait_for_metric,
)


def decisions_in(stream):
    fields = {}
    for line in stream.iter_lines():
        if line and not line.startswith(":"):
            name, _, fields[name] = line.partition(": ")
        elif fields.keys() == {"id"}:  # Where the stream starts.
            fields = {}
        elif fields:
            decision = json.loads(fields["data"])
            assert (fields["event"], fields["id"]) == ("decision", str(decision["slot"]))
            yield decision
            fields = {}


def test_a_long_poll_waits_for_the_next_slot(client, lab, threads):
    post_slot(client, lab, losses(0))
    wait_for_metric(client, "listeners", 0)
    poll = threads.submit(client.get, f"{lab}/slots?after=0&wait_s=80")
    wait_for_metric(client, "listeners", 1)
    decision = post_slot(client, lab, losses(1))
    assert poll.result().json() == {"items": [decision], "next_after": 1, "expired": False}


def test_a_long_poll_ends_empty_when_its_time_is_up(client, lab):
    reply = client.get(f"{lab}/slots?after=3&wait_s=0.2")
    assert reply.json() == {"items": [], "next_after": 3, "expired": False}
    assert reply.elapsed.total_seconds() >= 0.19


def test_a_delete_ends_polls_and_streams(client, lab, threads):
    wait_for_metric(client, "listeners", 0)
    poll = threads.submit(client.get, f"{lab}/slots?wait_s=80")
    with client.stream("GET", f"{lab}/events") as stream:
        wait_for_metric(client, "listeners", 2)
        client.delete(lab)
        assert list(decisions_in(stream)) == []
    problem(poll.result(), 404, "not-found")


def test_a_stream_does_not_run_on_into_a_new_network_of_the_same_id(client, lab):
    with client.stream("GET", f"{lab}/events") as stream:
        client.delete(lab)
        client.put(lab, json=network_json())
        post_slot(client, lab, losses(0))
        assert list(decisions_in(stream)) == []


def test_a_stream_gives_each_new_decision_once_and_in_order(client, lab, threads):
    post_slot(client, lab, losses(0))
    with client.stream("GET", f"{lab}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        posted = list(threads.map(lambda seed: post_slot(client, lab, losses(seed)), range(40)))
        posted += post_many(client, lab, 700).json()["items"]
        assert list(islice(decisions_in(stream), 740)) == sorted(posted, key=lambda each: each["slot"])


def test_a_stream_resumes(client, lab):
    decisions = post_many(client, lab, 5).json()["items"]
    with client.stream("GET", f"{lab}/events?after=-1") as stream:
        assert list(islice(decisions_in(stream), 5)) == decisions
    with client.stream("GET", f"{lab}/events?after=0", headers={"Last-Event-ID": "2"}) as stream:
        decisions.append(post_slot(client, lab, losses(0)))
        assert list(islice(decisions_in(stream), 3)) == decisions[3:]
    assert "Last-Event-ID" in problem(
        client.get(f"{lab}/events", headers={"Last-Event-ID": "x"}), 422, "invalid"
    )


@pytest.mark.parametrize("earlier", [0, 2])
def test_a_listener_cut_off_before_its_first_decision_misses_none(client, lab, earlier):
    for seed in range(earlier):
        post_slot(client, lab, losses(seed))
    with client.stream("GET", f"{lab}/events") as stream:
        opening = list(takewhile(bool, stream.iter_lines()))
    assert opening == [": listening", f"id: {earlier - 1}"]
    missed = post_slot(client, lab, losses(9))
    with client.stream("GET", f"{lab}/events", headers={"Last-Event-ID": str(earlier - 1)}) as stream:
        assert next(decisions_in(stream)) == missed


def test_listeners_that_vanish_are_forgotten(service, client, lab):
    wait_for_metric(client, "listeners", 0)
    requests = [
        f"GET {lab}/{route} HTTP/1.1\r\nHost: localhost\r\n\r\n" for route in ("events", "slots?wait_s=300")
    ]
    connections = [raw_connection(service, request.encode()) for request in requests * 10]
    wait_for_metric(client, "listeners", 20)
    for connection in connections:
        connection.close()
    wait_for_metric(client, "listeners", 0)
