"""Two replicas behind nginx, on one Redis and on a cluster, with one replica killed mid-run."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis, RedisCluster

from tests.deployment import callers
from tests.deployment.stack import SERVICES, node_ports, redis_of, replica_of, running_cluster, running_proxy
from tests.support.service import wait_for

RACED = ["north", "east", "south"]  # One falls to each node of the cluster.
NUMBERED = "numbered"
SLOTS_A_PHASE = 20


@pytest.fixture(params=[pytest.param("proxy", marks=pytest.mark.slow), "cluster-proxy"])
def stack(request, tmp_path):
    with ExitStack() as parts:
        if request.param == "proxy":
            ports = [parts.enter_context(redis_of("redis")).port]
        else:
            ports = node_ports()
            parts.enter_context(running_cluster(tmp_path, ports))
        replicas = [
            parts.enter_context(replica_of(name, f"redis://127.0.0.1:{ports[0]}"))
            for name in SERVICES[request.param]["depends_on"]
        ]
        urls = [replica.url for replica in replicas]
        url = f"http://127.0.0.1:{parts.enter_context(running_proxy(tmp_path, urls, service=request.param))}"
        http = parts.enter_context(httpx.Client(base_url=url, timeout=callers.PATIENCE_S))
        yield SimpleNamespace(url=url, http=http, replicas=replicas, redis_ports=ports)


def metric(replica, name):
    families = text_string_to_metric_families(httpx.get(f"{replica.url}/metrics", timeout=60).text)
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


def test_nothing_acknowledged_is_lost_or_doubled_when_a_replica_is_killed(stack):
    http, (victim, survivor) = stack.http, stack.replicas
    paths = {name: f"/v1/networks/{name}" for name in [*RACED, NUMBERED]}
    for path in paths.values():
        http.put(path, json=callers.NETWORK).raise_for_status()
    acknowledged = {name: {} for name in RACED}
    streamed, polled = ({name: [] for name in paths} for _ in range(2))
    enough = threading.Event()

    def turns():
        return itertools.takewhile(lambda _: not enough.is_set(), range(100_000))

    def let_every_network_advance():
        goals = {name: len(seen) + SLOTS_A_PHASE for name, seen in streamed.items()}
        wait_for(lambda: all(len(streamed[name]) >= goal for name, goal in goals.items()), "more slots")

    with ThreadPoolExecutor(16) as pool:
        try:
            streams = [pool.submit(callers.listen, http, paths[name], streamed[name]) for name in paths]
            wait_for(
                lambda: [metric(each, "cellswap_listeners") for each in stack.replicas] == [2, 2], "streams"
            )
            polls = [pool.submit(callers.poll, http, paths[name], polled[name]) for name in paths]
            numbered = pool.submit(callers.write_numbered, stack.url, NUMBERED, turns())
            writers = [
                pool.submit(callers.write_unnumbered, http, paths[name], writer, turns(), acknowledged[name])
                for name in RACED
                for writer in (1, 2)
            ]
            let_every_network_advance()
            assert metric(victim, "cellswap_decisions_total") > 0
            assert metric(survivor, "cellswap_decisions_total") > 0
            victim.process.kill()
            victim.process.wait()
            let_every_network_advance()
        finally:
            enough.set()
        for writer in [*writers, numbered]:
            writer.result()
        for path in paths.values():
            final = http.post(f"{path}/slots", params={"slot": callers.FINAL_SLOT}, json=callers.tagged(0, 0))
            final.raise_for_status()
        assert sum(stream.result() > 1 for stream in streams) >= 2, "the victim's streams had to resume"
        for poll in polls:
            poll.result()

    for name, path in paths.items():
        history = []
        callers.poll(http, path, history)
        assert [decision["slot"] for decision in history] == [*range(len(history) - 1), callers.FINAL_SLOT]
        assert streamed[name] == history
        assert polled[name] == history
        check_handovers_and_sums(history, http.get(f"{path}/association").json())
        if name == NUMBERED:
            assert [(reply.slot, list(reply.rates_bps_hz)) for reply in numbered.result()] == [
                (decision["slot"], decision["rates_bps_hz"]) for decision in history[:-1]
            ]
        else:
            stored = {callers.tag_of(decision): decision for decision in history}
            assert len(stored) == len(history)
            assert acknowledged[name].keys() <= stored.keys()
            assert all(body in (None, stored[tag]) for tag, body in acknowledged[name].items())

    assert [item["id"] for item in http.get("/v1/networks").json()["items"]] == sorted(paths)
    for port in stack.redis_ports:
        with Redis("127.0.0.1", port) as node:
            assert node.keys("cellswap:{*"), "every node holds a network"


def check_handovers_and_sums(history, association):
    activations = np.array([decision["activation"] for decision in history])
    moved = activations[1:] != activations[:-1]
    assert moved.any()
    assert [[handover["user"] for handover in decision["handovers"]] for decision in history[1:]] == [
        [f"ue{user}" for user in np.flatnonzero(row)] for row in moved
    ]
    assert association["slots"] == len(history)
    assert association["handovers"] == moved.sum(axis=0).tolist()
    shares = (activations[:, :, None] == np.arange(callers.STATIONS)).mean(axis=0)
    np.testing.assert_allclose(association["matrix"], shares)
    rates = np.mean([decision["rates_bps_hz"] for decision in history], axis=0)
    np.testing.assert_allclose(association["mean_rates_bps_hz"], rates)


def test_the_cluster_comes_back_whole_when_its_nodes_have_new_addresses(tmp_path):
    ports = node_ports()
    with running_cluster(tmp_path, ports), RedisCluster("127.0.0.1", ports[0]) as cluster:
        for name in RACED:
            cluster.set(name, name)
    with running_cluster(tmp_path, ports[1:] + ports[:1]), RedisCluster("127.0.0.1", ports[0]) as cluster:
        assert [cluster.get(name).decode() for name in RACED] == RACED
