"""The embedded store, out of disk or memory."""

import asyncio
import os
import resource
import shutil
import subprocess

import pytest

from cellswap_service.errors import TryAgainError
from cellswap_service.store.connection import connect
from cellswap_service.store.disk import Disk
from cellswap_service.store.embedded import embedded_store
from cellswap_service.store.networks import Store
from cellswap_service.store.records import Commit
from tests.support.api import STORE, client_of, consistent_history, losses, new_network, post_slot, problem
from tests.support.service import running_service, wait_for


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", tmp_path]
    if os.geteuid() or not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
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


@pytest.mark.parametrize("users", [5, 150])
def test_readiness_fails_with_the_first_slot_that_the_disk_has_no_room_for(tmp_path, monkeypatch, users):
    free = 2**20
    monkeypatch.setattr(Disk, "_free_bytes", lambda _: free)

    async def is_refused(attempt):
        try:
            await attempt
        except TryAgainError:
            return True
        return False

    async def shrink_the_disk():
        nonlocal free
        embedded = embedded_store(tmp_path, fsync_always=True, memory_bytes=2**30, repair=False)
        async with embedded as (url, disk), connect(url, 1, disk) as connection:
            store = Store(connection)
            await store.put("lab", b"{}", b"", None)
            for slot in range(200):
                commit = Commit(slot, [bytes(100 * users)], False, b"", b"", {}, 100)
                was_ready = not await is_refused(store.check_writable())
                if await is_refused(store.commit("lab", await store.state("lab"), commit, "")):
                    assert slot > 0
                    assert not was_ready
                    break
                free = free * 31 // 32
            assert await is_refused(store.check_writable())
            free = 2**20
            await store.check_writable()

    asyncio.run(shrink_the_disk())


@pytest.mark.slow
def test_a_slot_too_large_for_the_memory_left_makes_the_service_unready():
    with running_service(env={"CELLSWAP_STORE_MEMORY_BYTES": "1600000"}) as service:
        with client_of(service) as client:
            path, csi = new_network(client, 1500, 3, 500), losses(0, 1500)
            wait_for(lambda: client.post(f"{path}/slots", json=csi).status_code == 503, "a full store")
            assert "is full" in problem(client.get("/readyz"), 503, "unavailable")
            assert client.delete(path).status_code == 204
        service.wait_until_ready()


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
