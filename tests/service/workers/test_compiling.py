"""Kernels that are not ready when they are needed.

Each test has a copy of the full cache. A named pipe in place of a kernel's file holds whoever loads it in the
middle of compiling, for as long as the test likes and at no cost.
"""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from cellswap.compiled.cache import cache_directory
from cellswap_service.errors import TryAgainError
from cellswap_service.runtime.children import in_background
from cellswap_service.runtime.settings import Settings
from cellswap_service.workers.jobs import Decide, ReadNetwork
from cellswap_service.workers.pool import Pool
from tests.support.api import (
    PRECOMPILER,
    WORKER,
    client_of,
    has_ended,
    losses,
    metric,
    network_json,
    new_network,
    post_many,
    post_slot,
    raw_connection,
    raw_post,
    wait_for_metric,
)
from tests.support.service import COMPILE_TIMEOUT_S, running_service, wait_for

WCS = "*.run_wcs-*.code"
CSI = json.dumps(losses(0)).encode()


@pytest.fixture(scope="module")
def full_cache():
    subprocess.run([sys.executable, "-m", PRECOMPILER], check=True, timeout=2 * COMPILE_TIMEOUT_S)
    return cache_directory()


@pytest.fixture
def cache(full_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return shutil.copytree(full_cache, tmp_path / full_cache.name)


def make_pipes(cache):
    """Gives what the files of `wcs` held."""
    contents = {path: path.read_bytes() for path in cache.glob(WCS)}
    assert contents
    for path in contents:
        path.unlink()
        os.mkfifo(path)
    return contents


@contextmanager
def held_in_compiling(contents):
    """Waits until a process opens one of the pipes, and gives it the kernel when the block ends."""

    def opened():
        for path in contents:
            with suppress(OSError):
                return path, os.open(path, os.O_WRONLY | os.O_NONBLOCK)

    path, descriptor = wait_for(opened, "the kernel to be needed", COMPILE_TIMEOUT_S)
    os.set_blocking(descriptor, True)
    with os.fdopen(descriptor, "wb") as pipe:
        yield
        pipe.write(contents[path])


@pytest.mark.slow
def test_a_missing_kernel_is_compiled_in_the_background_and_a_full_cache_is_left_alone(cache):
    kernel = min(cache.glob("*.new_cache-*.code"))  # Small, and not needed for `Ready`.
    kernel.unlink()
    with running_service() as service:
        wait_for(lambda: "background compiling ended" in service.log(), "the compiler", COMPILE_TIMEOUT_S)
        assert kernel.exists()
        assert service.children(PRECOMPILER) == []
    with running_service() as service, client_of(service) as client:
        post_slot(client, new_network(client), losses(0), algorithm="wcs")
        assert service.children(PRECOMPILER) == []
        assert "background compiling" not in service.log()


@pytest.mark.parametrize("ending", [pytest.param("terminate", marks=pytest.mark.slow), "kill"])
def test_ready_waits_for_no_rare_kernel_and_their_compiler_ends_with_the_service(cache, ending):
    make_pipes(cache)
    for path in cache.glob("inventory-*"):
        path.unlink()
    with running_service() as service, client_of(service) as client:
        (compiler,) = wait_for(lambda: service.children(PRECOMPILER), "the compiler to start")
        wait_for(lambda: compiler.nice() > os.nice(0), "the compiler to give way")
        assert post_slot(client, new_network(client), losses(0))["slot"] == 0
        getattr(service.process, ending)()
        wait_for(lambda: has_ended(compiler), "the compiler to end")


def test_compiling_counts_toward_neither_the_watchdog_nor_the_cap(cache, threads):
    contents = make_pipes(cache)
    with running_service(env={"CELLSWAP_MAX_SOLVE_S": "0.5"}) as service, client_of(service) as client:
        upload = threads.submit(post_many, client, new_network(client), 3)
        with held_in_compiling(contents):
            time.sleep(6.5)  # The watchdog allows 6 s.
        assert [each["solver"]["stop"] for each in upload.result().json()["items"]] == ["converged"] * 3
        assert metric(client, "restarts_total") == 0


@pytest.mark.slow
def test_a_worker_is_not_killed_for_compiling_after_its_caller_has_gone(cache):
    contents = make_pipes(cache)
    with running_service("--workers", "2") as service, client_of(service) as client:
        workers = service.children(WORKER)
        caller = raw_connection(service, raw_post(f"{new_network(client)}/solve?algorithm=wcs", CSI))
        with caller, held_in_compiling(contents):
            caller.close()
            wait_for_metric(client, "requests_in_flight", 0)
            time.sleep(2.5)  # An abandoned job gets 2 s.
            assert not any(map(has_ended, workers))
        assert metric(client, "restarts_total") == 0


def test_a_compilation_that_hangs_is_stopped_and_its_worker_replaced(cache, monkeypatch):
    make_pipes(cache)

    async def decide_twice():
        pool = Pool(Settings(workers=1))
        async with in_background(pool.keep_one_running()):
            await pool.started.wait()
            monkeypatch.setattr("cellswap_service.workers.worker.LONGEST_COMPILE_S", 0.5)
            body = json.dumps(network_json()).encode()
            network = await pool.run("lab", ReadNetwork(None), [body], time.monotonic())
            job = Decide("lab", network.json, 1, {"algorithm": "wcs"}, None)
            with pytest.raises(TryAgainError, match="compiling the solver took over"):
                await pool.run("lab", job, [CSI], time.monotonic())
            monkeypatch.setattr("cellswap_service.workers.worker.LONGEST_COMPILE_S", COMPILE_TIMEOUT_S)
            await asyncio.to_thread(wait_for, lambda: pool.ready_workers, "another worker", COMPILE_TIMEOUT_S)
            return await pool.run("lab", job._replace(options={}), [CSI], time.monotonic())

    assert len(asyncio.run(decide_twice()).decisions) == 1
