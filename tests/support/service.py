"""Real servers for tests, on loopback and on free ports."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import httpx
import psutil
import pytest

COMPILE_TIMEOUT_S = 600
_Value = TypeVar("_Value")


def wait_for(condition: Callable[[], _Value | None], what: str, timeout_s: float = 60) -> _Value:
    """The first true value that `condition` gives."""
    give_up_at = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > give_up_at:
            raise TimeoutError(f"waited {timeout_s} s for {what}")
        time.sleep(0.02)
    return value


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def program(name: str) -> str:
    """The path of a system program. Without it a test is skipped, or fails in CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not on PATH")
    assert path
    return path


@dataclass
class RunningService:
    url: str
    process: subprocess.Popen[bytes]
    log_file: Path

    def log(self) -> str:
        """All that it has written to stdout and stderr."""
        return self.log_file.read_text()

    def children(self, naming: str = "") -> list[psutil.Process]:
        """Its child processes whose command line holds this text."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if naming in " ".join(child.cmdline()):
                    found.append(child)
        return found

    def wait_until_ready(self) -> None:
        def is_ready() -> bool:
            _require_running(self.process, self.log_file)
            with suppress(httpx.TransportError):
                return client.get("/readyz").is_success
            return False

        with httpx.Client(base_url=self.url, trust_env=False, verify=False) as client:
            wait_for(is_ready, "the service to be ready", COMPILE_TIMEOUT_S)


def service_environment(env: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment without the developer's own settings, and with `env`."""
    settings = ("CELLSWAP_", "OPENBLAS_")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
    return inherited | {"CELLSWAP_PORT": "0", "CELLSWAP_WORKERS": "1"} | dict(env or {})


@contextmanager
def running_service(
    *cli_args: str, env: Mapping[str, str] | None = None, data_dir: Path | None = None
) -> Iterator[RunningService]:
    """`cellswap serve`, ready. Unless told otherwise it has one worker and a new data directory."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cellswap-")))
        log_file = folder / "log"
        command = [sys.executable, "-m", "cellswap_service", "serve", "--data-dir", str(data_dir or folder)]
        process = stack.enter_context(_running([*command, *cli_args], log_file, service_environment(env)))

        def announced() -> re.Match[str] | None:
            _require_running(process, log_file)
            return re.search(r"listening on (\S+)\n", log_file.read_text())

        service = RunningService(wait_for(announced, "the service to listen", 120)[1], process, log_file)
        service.wait_until_ready()
        yield service


@dataclass
class RunningRedis:
    url: str
    port: int
    process: subprocess.Popen[bytes]


@contextmanager
def running_redis(*redis_args: str) -> Iterator[RunningRedis]:
    """The system's redis-server, with its files in a new directory."""
    executable, port = program("redis-server"), free_port()
    with tempfile.TemporaryDirectory(prefix="cellswap-") as folder:
        log_file = Path(folder, "log")
        command = [executable, "--bind", "127.0.0.1", "--port", str(port), "--dir", folder, "--save", ""]
        with _running([*command, *redis_args], log_file) as process:

            def is_ready() -> bool:
                _require_running(process, log_file)
                return "Ready to accept connections" in log_file.read_text()

            wait_for(is_ready, "redis-server to listen")
            yield RunningRedis(f"redis://127.0.0.1:{port}", port, process)


@contextmanager
def _running(
    command: list[str], log_file: Path, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    with log_file.open("wb") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _require_running(process: subprocess.Popen[bytes], log_file: Path) -> None:
    if process.poll() is not None:
        raise RuntimeError(f"the server ended with status {process.returncode}:\n{log_file.read_text()}")
