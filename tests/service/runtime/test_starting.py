import fcntl
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import redis

from cellswap_service.runtime.settings import load_settings
from cellswap_service.store.embedded import _executable
from tests.support.api import PRECOMPILER, STORE, WORKER, client_of
from tests.support.service import (
    COMPILE_TIMEOUT_S,
    running_redis,
    running_service,
    service_environment,
    wait_for,
)


def refusal(tmp_path, *arguments, **env):
    """The one line with which `serve` refuses to start."""
    command = [sys.executable, "-m", "cellswap_service", "serve", "--data-dir", str(tmp_path), *arguments]
    ended = subprocess.run(command, env=service_environment(env), capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stdout, ended.stderr.count("\n")) == (1, "", 1), ended.stderr
    return ended.stderr


def test_a_taken_port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal(tmp_path, "--port", str(taken.getsockname()[1]))
    assert list(tmp_path.iterdir()) == []


def test_a_data_directory_in_use(service, client, tmp_path):
    (store,) = service.children(STORE)
    assert "in use by another cellswap serve" in refusal(Path(store.cwd()).parent)
    assert client.get("/readyz").is_success


def test_a_data_directory_that_is_a_file(tmp_path):
    (tmp_path / "file").touch()
    assert "--data-dir" in refusal(tmp_path / "file")


def test_damaged_data_files_are_reported_and_kept(tmp_path):
    manifest = tmp_path / "store/appendonlydir/appendonly.aof.manifest"
    manifest.parent.mkdir(parents=True)
    manifest.write_text("nonsense\n")
    assert "manifest" in refusal(tmp_path)
    assert manifest.read_text() == "nonsense\n"


def test_listening_beyond_loopback_without_keys(tmp_path):
    assert "CELLSWAP_API_KEYS" in refusal(tmp_path, "--host", "0.0.0.0", CELLSWAP_API_KEYS=" , ")


def test_a_wrong_setting_is_named_and_not_quoted(tmp_path):
    line = refusal(tmp_path, CELLSWAP_HISTORY_SLOTS="0", CELLSWAP_API_KEYS="two secrets")
    assert ("history_slots" in line, "api_keys" in line, "secrets" in line) == (True, True, False)


def test_a_wrong_redis_url_or_password_is_not_quoted(tmp_path):
    with running_redis("--requirepass", "right") as server:
        for url, named in [
            (f"redis://:secret@127.0.0.1:{server.port}", "password"),
            ("redis://:secret/1@", "URL"),
        ]:
            line = refusal(tmp_path, "--redis-url", url)
            assert named in line
            assert "secret" not in line


def test_a_newer_store_is_refused_untouched(tmp_path):
    with running_redis() as server, redis.Redis("127.0.0.1", server.port) as admin:
        admin.set("cellswap:format", 4)
        assert "format version '4'" in refusal(tmp_path, "--redis-url", server.url)
        assert admin.info("persistence")["rdb_changes_since_last_save"] == 1


def test_a_store_that_outlived_its_service_is_stopped(tmp_path):
    folder = tmp_path / "store"
    folder.mkdir()
    with (folder / "server.lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = [_executable(), "--port", "0", "--unixsocket", "redis.sock", "--save", ""]
        orphan = subprocess.Popen(command, cwd=folder, pass_fds=[lock.fileno()], stdout=subprocess.DEVNULL)
    try:
        env = {"CELLSWAP_ALLOWED_HOSTS": "cellswap, Lab.example"}
        with running_service(data_dir=tmp_path, env=env) as service, client_of(service) as client:
            assert orphan.wait(60) == 0
            assert client.get("/v1/networks", headers={"Host": "lab.example:8000"}).is_success
    finally:
        orphan.kill()
        orphan.wait()


def test_only_workers_load_numba_and_each_has_one_blas_thread(service):
    def has_numba(process):
        return any("llvmlite" in mapped.path for mapped in process.memory_maps())

    (worker,) = service.children(WORKER)
    assert has_numba(worker)
    assert not has_numba(psutil.Process(service.process.pid))
    assert worker.num_threads() == 1


def test_the_demo_makes_decisions_behind_a_key_and_ends_with_the_service():
    with running_service("--demo", env={"CELLSWAP_API_KEYS": "secret"}) as service:
        with client_of(service, headers={"Authorization": "Bearer secret"}) as client:
            wait_for(lambda: client.get("/v1/networks/demo/slots/1").is_success, "the demo's slots", 120)
        wait_for(lambda: not service.children(PRECOMPILER), "the cache to be full", COMPILE_TIMEOUT_S)
        children = service.children()
    assert (service.process.returncode, len(children)) == (0, 3)
    assert not any(child.is_running() for child in children)


def test_only_the_demos_history_is_shortened():
    settings = load_settings(demo=True, history_slots=5000)
    assert (settings.slots_kept("demo", 1000), settings.slots_kept("lab", 1000)) == (2000, 5000)
