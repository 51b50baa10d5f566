"""Starts the store, the workers and the HTTP server, and stops them in the opposite order."""

import asyncio
import gc
import logging
import math
import os
import resource
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from functools import partial
from ipaddress import ip_address

import uvicorn
import uvloop

from cellswap_service.api.app import create_app
from cellswap_service.api.protocol import BoundedHttp
from cellswap_service.control.service import Service
from cellswap_service.errors import StartupError
from cellswap_service.runtime import logs
from cellswap_service.runtime.children import child_process, in_background
from cellswap_service.runtime.logs import log
from cellswap_service.runtime.memory import keep_freed_memory
from cellswap_service.runtime.settings import Settings
from cellswap_service.store.connection import connect
from cellswap_service.store.embedded import embedded_store
from cellswap_service.store.networks import Store
from cellswap_service.workers.pool import Pool

_SHORTEST_DRAIN_S = 30
_KEEP_ALIVE_S = 75
"""Longer than nginx keeps an idle connection, so that it never reuses one that is closing."""
_SLOW_START_S = 10
_FREED_BYTES_KEPT = 16 * 2**20


def run(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT."""
    # The demo's requests would scroll the address off the screen.
    logs.configure(settings.log_level or ("warning" if settings.demo else "info"))
    _allow_many_connections()
    keep_freed_memory(_FREED_BYTES_KEPT)
    with _listener(settings) as listener, suppress(asyncio.CancelledError):
        uvloop.run(_serve(settings, listener))


class _HttpServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again as it returns, before the children are stopped."""
        yield


async def _serve(settings: Settings, listener: socket.socket) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task
    for stop in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(stop, task.cancel)
    async with AsyncExitStack() as stack:
        store = await _open_store(settings, stack)
        pool = Pool(settings)
        workers = [pool.keep_one_running() for _ in range(settings.workers)]
        keepers = await stack.enter_async_context(in_background(*workers))
        await stack.enter_async_context(in_background(pool.fill_cache()))
        service = Service(settings, store, pool)
        server = _HttpServer(_http_config(service))
        url = _url(listener)
        (greeter,) = await stack.enter_async_context(in_background(_greet(settings, pool, url)))

        def begin_to_stop() -> None:
            server.force_exit = server.should_exit  # A second signal does not wait for requests.
            server.should_exit = True
            service.feeds.close()
            if not greeter.cancelling():
                greeter.cancel()

        for stop in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(stop, begin_to_stop)
        for keeper in keepers:
            keeper.add_done_callback(lambda _: begin_to_stop())
        gc.freeze()
        print(f"cellswap is listening on {url}", flush=True)
        await server.serve([listener])
        for keeper in keepers:
            if keeper.done():
                keeper.result()


async def _open_store(settings: Settings, stack: AsyncExitStack) -> Store:
    if settings.redis_url:
        url, disk = settings.redis_url.get_secret_value(), None
    else:
        embedded = embedded_store(
            settings.data_dir,
            fsync_always=settings.fsync == "always",
            memory_bytes=settings.embedded_store_bytes,
            repair=settings.repair,
        )
        url, disk = await stack.enter_async_context(embedded)
    store = Store(await stack.enter_async_context(connect(url, settings.max_listeners, disk)))
    if fault := await store.format_fault():
        raise StartupError(fault)
    return store


def _http_config(service: Service) -> uvicorn.Config:
    protocol = partial(BoundedHttp, upload_timeout_s=service.settings.upload_timeout_s)
    return uvicorn.Config(
        create_app(service),
        http=protocol,  # type: ignore[arg-type]
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=max(_SHORTEST_DRAIN_S, math.ceil(3 * service.settings.max_solve_s)),
    )


async def _greet(settings: Settings, pool: Pool, url: str) -> None:
    """Say when the solver is ready, and then run the demo if it was asked for."""
    try:
        await asyncio.wait_for(pool.started.wait(), _SLOW_START_S)
    except TimeoutError:
        print("Compiling the solver. Later starts load it from a cache.", flush=True)
        await pool.started.wait()
    print(f"Ready. Dashboard: {url}/  API reference: {url}/docs", flush=True)
    if not settings.demo:
        return
    key = settings.api_keys[0].get_secret_value() if settings.api_keys else ""
    async with child_process(
        *(sys.executable, "-P", "-m", "cellswap_service.lab.emulators.demo", url),
        stop_with=signal.SIGKILL,
        stdin=subprocess.PIPE,
        env=os.environ | {"CELLSWAP_API_KEY": key},
    ) as demo:
        log(logging.WARNING, "the demo ended", status=await demo.wait())


def _listener(settings: Settings) -> socket.socket:
    where = f"{settings.host}:{settings.port}"
    try:
        found = socket.getaddrinfo(settings.host.strip("[]"), settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda candidate: candidate[0] != socket.AF_INET)
        if not (ip_address(address[0]).is_loopback or settings.has_keys or settings.allow_unauthenticated):
            raise StartupError(
                f"refusing to listen on {where} with no API keys; set CELLSWAP_API_KEYS, "
                "or CELLSWAP_ALLOW_UNAUTHENTICATED=true if something else keeps strangers out"
            )
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise StartupError(f"cannot listen on {where}: {reason}; choose another --port or --host") from None


def _url(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _allow_many_connections() -> None:
    """The usual soft limit of 1,024 files is below the requests and listeners that are admitted."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65536)), hard))
