"""Two replicas on the system's Redis, which belongs to the user and misbehaves."""

import select
import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest
import redis

from tests.support.api import (
    WORKER,
    client_of,
    consistent_history,
    losses,
    metric,
    network_json,
    new_network,
    new_open_network,
    paused,
    post_many,
    post_slot,
    problem,
    reports,
    wait_for_metric,
)
from tests.support.service import running_redis, running_service

PASSWORD = "hunter2-redis"


class Relay:
    """Passes connections on to Redis, and can lose the reply to a commit."""

    def __init__(self, redis_port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.lose_next_commit = threading.Event()
        self._redis_port = redis_port
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=[self.listener.accept()[0]], daemon=True).start()

    def _relay(self, replica):
        losing = False
        with replica, socket.create_connection(("127.0.0.1", self._redis_port)) as server, suppress(OSError):
            while data := (source := select.select([replica, server], [], [])[0][0]).recv(2**20):
                if source is server and losing:
                    return
                if source is replica and b'"activation"' in data and self.lose_next_commit.is_set():
                    self.lose_next_commit.clear()
                    losing = True
                (server if source is replica else replica).sendall(data)


@pytest.fixture(scope="module")
def server():
    with running_redis("--requirepass", PASSWORD) as server:
        yield server


@pytest.fixture(scope="module")
def admin(server):
    with redis.Redis("127.0.0.1", server.port, password=PASSWORD) as admin:
        admin.set("the user's own key", "kept")
        yield admin


@pytest.fixture(scope="module")
def relay(server):
    relay = Relay(server.port)
    with relay.listener:
        yield relay


@pytest.fixture(scope="module")
def service(relay, admin):
    # The URL asks for retries, which would send a commit twice.
    url = f"redis://:{PASSWORD}@127.0.0.1:{relay.listener.getsockname()[1]}?retry_on_timeout=true"
    with running_service("--redis-url", url) as service:
        yield service


@pytest.fixture(scope="module")
def other(server, admin):
    url = f"redis://:{PASSWORD}@127.0.0.1:{server.port}"
    with running_service(env={"CELLSWAP_REDIS_URL": url}) as service, client_of(service) as client:
        yield client


@contextmanager
def in_mid_solve(service, client, path, threads):
    """A slot for the network as it is now, which is held in its worker until the block ends."""
    post_slot(client, path, losses(0))
    begun = metric(client, "stage_seconds_count", stage="queue")
    with paused(service.children(WORKER)):
        pending = threads.submit(client.post, f"{path}/slots", json=losses(1))
        wait_for_metric(client, "stage_seconds_count", begun + 1, stage="queue")
        yield pending


@pytest.mark.slow
def test_writers_racing_across_replicas_all_succeed(client, other, lab, threads):
    decisions = list(
        threads.map(lambda seed: post_slot((client, other)[seed % 2], lab, losses(seed)), range(200))
    )
    assert sorted(decisions, key=lambda decision: decision["slot"]) == consistent_history(other, lab)


def test_users_come_and_go_across_replicas(client, other, threads):
    path = new_open_network(client)
    decisions = threads.map(
        lambda seed: post_slot((client, other)[seed % 2], path, reports(seed)), range(100)
    )
    assert sorted(decisions, key=lambda decision: decision["slot"]) == consistent_history(other, path)


def test_departures_count_once_when_their_commit_is_lost_or_refused(client, admin, relay):
    path = new_open_network(client)
    post_slot(client, path, reports(0, "abc"))
    relay.lose_next_commit.set()
    problem(client.post(f"{path}/slots?slot=1", json=reports(1, "cd")), 503, "unavailable")
    assert client.post(f"{path}/slots?slot=1", json=reports(1, "cd")).status_code == 200
    admin.config_set("maxmemory", 1)
    try:
        problem(client.post(f"{path}/slots", json=reports(2, "a")), 503, "unavailable")
    finally:
        admin.config_set("maxmemory", 0)
    post_slot(client, path, reports(3, "abcd"))
    assert len(consistent_history(client, path)) == 3


def test_of_writers_who_race_on_one_condition_one_wins(client, other, threads):
    def race(headers, figures):
        def put(figure):
            network = network_json(noise_figure_db=figure)
            return (client, other)[figure % 2].put("/v1/networks/raced", json=network, headers=headers)

        replies = sorted(threads.map(put, figures), key=lambda reply: reply.status_code)
        assert [reply.status_code for reply in replies[1:]] == [412] * 15
        assert other.get("/v1/networks/raced").json() == replies[0].json()
        return replies[0]

    created = race({"If-None-Match": "*"}, range(16))
    assert race({"If-Match": created.headers["etag"]}, range(16, 32)).json()["revision"] == 2


def test_if_match_holds_at_the_commit_and_not_only_before_the_solve(service, client, other, lab, threads):
    client.headers["If-Match"] = client.head(lab).headers["etag"]
    with in_mid_solve(service, client, lab, threads) as pending:
        assert other.put(lab, json=network_json(noise_figure_db=7)).json()["revision"] == 2
    problem(pending.result(), 412, "precondition-failed")
    assert len(consistent_history(other, lab)) == 1


def test_a_slow_writer_is_not_starved_by_a_quick_one(client, other, lab, threads):
    done = threading.Event()

    def write_quickly():
        while not done.is_set():
            post_slot(other, lab, losses(0), algorithm="wcs")

    quick = [threads.submit(write_quickly) for _ in range(3)]
    try:
        assert [post_many(client, lab, 500).status_code for _ in range(3)] == [201] * 3
    finally:
        done.set()
    assert [each.result() for each in quick] == [None] * 3
    assert len(consistent_history(client, lab)) > 1500


def test_a_replica_sees_what_another_did(client, other, lab, threads):
    first = post_slot(client, lab, losses(0))
    assert other.post(f"{lab}/slots?slot=0", json=losses(0)).json() == first

    other.put(lab, json=network_json(7))
    poll = threads.submit(other.get, f"{lab}/slots?after=0&wait_s=80")
    wait_for_metric(other, "listeners", 1)
    second = post_slot(client, lab, losses(0, 7))
    assert (second["revision"], poll.result().json()["items"]) == (2, [second])


def test_a_slot_number_is_free_again_once_another_replica_remakes_the_network(client, other, lab):
    post_slot(client, lab, losses(0), slot=5)
    other.delete(lab)
    other.put(lab, json=network_json())
    assert post_slot(client, lab, losses(1), slot=2)["slot"] == 2


def test_a_network_replaced_in_mid_solve_gets_a_fresh_decision(service, client, other, lab, threads):
    with in_mid_solve(service, client, lab, threads) as pending:
        other.put(lab, json=network_json(list("abcde")))
    decision = pending.result().json()
    assert (decision["revision"], decision["users"]) == (2, list("abcde"))
    assert consistent_history(client, lab)[1:] == [decision]


def test_a_network_deleted_in_mid_solve_stays_deleted(service, client, admin, lab, threads):
    with in_mid_solve(service, client, lab, threads) as pending:
        client.delete(lab)
    problem(pending.result(), 404, "not-found")
    assert admin.keys(f"*{lab.rpartition('/')[2]}*") == []


def test_a_network_remade_in_mid_solve_gets_no_stale_decision(service, client, other, lab, threads):
    with in_mid_solve(service, client, lab, threads) as pending:
        other.delete(lab)
        other.put(lab, json=network_json(list("abcde")))
        post_slot(other, lab, losses(0))  # The revision and the latest slot are now as they were.
    assert pending.result().json()["users"] == list("abcde")
    assert len(consistent_history(client, lab)) == 2


def test_a_commit_whose_reply_is_lost_is_not_sent_again(client, relay, lab):
    post_slot(client, lab, losses(0))
    relay.lose_next_commit.set()
    problem(client.post(f"{lab}/slots", json=losses(1)), 503, "unavailable")
    assert client.post(f"{lab}/slots?slot=1", json=losses(1)).status_code == 200
    assert post_slot(client, lab, losses(2))["slot"] == 2
    assert len(consistent_history(client, lab)) == 3


def test_an_idle_connection_that_redis_closed_costs_no_slot(other, admin, lab):
    post_slot(other, lab, losses(0))
    assert admin.client_kill_filter(_type="normal", skipme=True)
    assert other.get("/healthz").is_success
    assert post_slot(other, lab, losses(1))["slot"] == 1


def test_forgotten_scripts_are_loaded_again(client, admin, lab):
    post_slot(client, lab, losses(0))
    admin.script_flush()
    post_slot(client, lab, losses(1))
    assert len(consistent_history(client, lab)) == 2


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_store_that_takes_no_writes_can_still_be_read(client, admin, lab, fault):
    stored, spare = post_slot(client, lab, losses(0)), new_network(client)
    with ExitStack() as mend:
        if fault == "full":
            admin.config_set("maxmemory", 1)
            mend.callback(admin.config_set, "maxmemory", 0)
            assert client.delete(spare).status_code == 204
        else:
            absent_primary = mend.enter_context(socket.socket())
            absent_primary.bind(("127.0.0.1", 0))
            admin.replicaof(*absent_primary.getsockname())
            mend.callback(admin.replicaof, "NO", "ONE")
        for _ in range(2):
            assert fault in problem(client.post(f"{lab}/slots", json=losses(1)), 503, "unavailable")
        assert fault in problem(client.put(lab, json=network_json(7)), 503, "unavailable")
        assert client.post(f"{lab}/solve", json=losses(1)).status_code == 200
        assert consistent_history(client, lab) == [stored]
    assert post_slot(client, lab, losses(1))["slot"] == 1


def test_a_store_upgraded_by_a_newer_replica_makes_this_one_unready(client, admin, lab):
    admin.set("cellswap:format", 4)
    try:
        assert "version '4'" in problem(client.get("/readyz"), 503, "unavailable")
        problem(client.delete(lab), 503, "unavailable")
    finally:
        admin.set("cellswap:format", 3)


def test_the_users_redis_is_left_as_it_was_and_its_password_is_not_logged(service, client, admin, lab):
    admin.config_resetstat()
    post_slot(client, lab, losses(0))
    client.delete(lab)
    assert not [name for name in admin.info("commandstats") if "config" in name and "resetstat" not in name]
    assert [key for key in admin.scan_iter() if not key.startswith(b"cellswap:")] == [b"the user's own key"]
    assert PASSWORD not in service.log()
