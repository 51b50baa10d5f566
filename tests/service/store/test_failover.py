"""A Redis Cluster whose primary hangs, so that its standby takes over."""

from contextlib import ExitStack

import psutil
import redis

from tests.support.api import client_of, consistent_history, losses, new_network, paused, post_slot, problem
from tests.support.service import free_port, running_redis, running_service, wait_for


def test_the_service_finds_the_new_primary():
    with ExitStack() as stack:
        buses = [free_port(), free_port()]
        options = ("--cluster-enabled", "yes", "--repl-diskless-sync-delay", "0", "--cluster-port")
        nodes = [stack.enter_context(running_redis(*options, str(bus))) for bus in buses]
        primary, standby = (stack.enter_context(redis.Redis("127.0.0.1", node.port)) for node in nodes)
        primary.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        standby.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        for node in (primary, standby):
            wait_for(
                lambda node=node: b"cluster_state:ok" in node.execute_command("CLUSTER", "INFO"), "a cluster"
            )
        standby.execute_command("CLUSTER", "REPLICATE", primary.execute_command("CLUSTER", "MYID"))
        # The service learns the nodes from CLUSTER SLOTS, which lists a standby once it has had a write.
        wait_for(
            lambda: primary.incr("x") and len(primary.execute_command("CLUSTER", "SLOTS")[0]) == 4,
            "a standby",
        )

        service = stack.enter_context(running_service("--redis-url", nodes[0].url))
        client = stack.enter_context(client_of(service))
        path = new_network(client)
        before = [post_slot(client, path, losses(seed)) for seed in range(3)]
        written = primary.info("replication")["master_repl_offset"]
        wait_for(
            lambda: standby.info("replication")["slave_repl_offset"] >= written, "the standby to catch up"
        )

        with paused([psutil.Process(nodes[0].process.pid)]):
            problem(client.post(f"{path}/slots?slot=3", json=losses(3)), 503, "unavailable")
            standby.execute_command("CLUSTER", "FAILOVER", "TAKEOVER")
            wait_for(lambda: client.post(f"{path}/slots?slot=3", json=losses(3)).is_success, "the failover")
            assert consistent_history(client, path)[:-1] == before
