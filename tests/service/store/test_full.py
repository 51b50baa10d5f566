"""The embedded store, out of disk or memory."""

import os
import resource
import subprocess

import pytest

from tests.support.api import STORE, client_of, consistent_history, losses, new_network, post_slot, problem
from tests.support.service import running_service, wait_for


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", tmp_path]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def fill(client, path):
    """The slots that were acknowledged, and the detail of the first refusal."""
    acknowledged = []
    for seed in range(5000):
        reply = client.post(f"{path}/slots", json=losses(seed))
        if reply.status_code != 201:
            return acknowledged, problem(reply, 503, "unavailable")
        acknowledged.append(reply.json())
    pytest.fail("the store never filled")


def wait_until_stored(client, path):
    wait_for(lambda: client.post(f"{path}/slots", json=losses(0)).status_code == 201, "room for a slot")


def test_a_full_disk_loses_nothing_and_deleting_frees_it(small_disk):
    with running_service(data_dir=small_disk) as service, client_of(service) as client:
        kept, large = new_network(client), new_network(client)
        first = post_slot(client, kept, losses(0))
        acknowledged, detail = fill(client, large)
        assert "disk is full" in detail
        with pytest.raises(OSError, match="No space"):
            (small_disk / "another program's").write_bytes(bytes(2**20))
        assert "disk is full" in problem(client.get("/readyz"), 503, "unavailable")

        (store,) = service.children(STORE)
        store.kill()
        wait_for(lambda: not store.is_running() and client.get(large).is_success, "the store to restart")
        assert consistent_history(client, large) == acknowledged

        (small_disk / "another program's").unlink()
        assert client.delete(large).status_code == 204
        wait_for(lambda: sum(f.stat().st_size for f in small_disk.glob("store/*/*")) < 9000, "a rewrite")
        wait_until_stored(client, kept)
        assert client.get("/readyz").is_success
        assert consistent_history(client, kept)[0] == first


def test_a_write_that_fails_is_not_acknowledged_even_when_it_is_sent_again(tmp_path):
    with running_service(data_dir=tmp_path) as service, client_of(service) as client:
        path = new_network(client)
        (store,) = service.children(STORE)
        store.rlimit(resource.RLIMIT_FSIZE, (20_001, resource.RLIM_INFINITY))
        acknowledged, detail = fill(client, path)
        assert "cannot write to its disk" in detail
        (log,) = tmp_path.glob("store/*/*.incr.aof")
        assert log.read_bytes().count(b"XADD") == len(acknowledged)

        def send_again():
            return client.post(f"{path}/slots?slot={len(acknowledged)}", json=losses(len(acknowledged)))

        for reply in (send_again(), client.get("/readyz"), client.delete(path)):
            assert "cannot write to its disk" in problem(reply, 503, "unavailable")

        store.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        service.wait_until_ready()
        assert consistent_history(client, path) == [*acknowledged, send_again().json()]
        assert log.read_bytes().count(b"XADD") == len(acknowledged) + 1


def test_at_its_memory_limit_the_store_keeps_all_and_deleting_frees_it():
    env = {"CELLSWAP_STORE_MEMORY_BYTES": "1600000"}
    with running_service(env=env) as service, client_of(service) as client:
        kept, large = new_network(client), new_network(client)
        acknowledged, detail = fill(client, large)
        assert "CELLSWAP_STORE_MEMORY_BYTES" in detail
        assert consistent_history(client, large) == acknowledged
        assert client.delete(large).status_code == 204
        wait_until_stored(client, kept)
