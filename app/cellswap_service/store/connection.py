"""The connection to Redis or Redis Cluster. redis-py's errors are translated here, once."""

import asyncio
import hashlib
import logging
import re
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import cache
from importlib.resources import files
from typing import Any

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from cellswap_service.errors import StartupError, TryAgainError
from cellswap_service.runtime.logs import log
from cellswap_service.store.dedicated_connection import DedicatedConnection
from cellswap_service.store.disk import Disk
from cellswap_service.store.url import NO_SENTINEL, for_redis_py

Argument = bytes | str | int

_TIMEOUT_S = 3.0
_NODE_TIMEOUT_S = 2.5
_REST_AFTER_TIMEOUT_S = 0.5
_WAIT_AT_START_S = 10.0
_MOST_CALLS_AT_ONCE = 64
_FAULTS = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_SCRIPTS_THAT_NEED_ROOM = ("commit", "put")
_SCRIPTS_THAT_STORE = ("commit", "put", "delete")


class _TimedOutError(TryAgainError):
    def __init__(self) -> None:
        super().__init__("store", "the store does not answer")


class Connection:
    def __init__(self, client: Redis | RedisCluster, disk: Disk | None) -> None:
        """Only the embedded store has a `disk`."""
        self._client: Any = client
        self._disk = disk
        self._dedicated = DedicatedConnection(client.connection_pool) if isinstance(client, Redis) else None
        self._calls = asyncio.Semaphore(_MOST_CALLS_AT_ONCE)
        self._resting: set[str] = set()
        self._last_logged = 0.0

    async def call(self, *command: Argument) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                if command[0] in ("EVALSHA", "PING") and self._dedicated and self._dedicated.is_free:
                    return await self._dedicated.call(command)
                async with self._calls:
                    return await self._client.execute_command(*command)
        except exceptions.NoScriptError:
            raise
        except _FAULTS as error:
            if isinstance(error, exceptions.ReadOnlyError) and isinstance(self._client, Redis):
                # After a failover the host name leads to the new primary, but open connections do not.
                await self._client.connection_pool.disconnect(inuse_connections=False)
            raise self._unavailable(error) from None

    async def run(self, script: str, keys: Sequence[str], *arguments: Argument) -> Any:
        """Run a script from the folder `lua`."""
        if self._disk and script in _SCRIPTS_THAT_NEED_ROOM:
            self._disk.claim(size_of(arguments))
        reply = await self._run(script, keys, arguments)
        if script in _SCRIPTS_THAT_STORE:
            await self.confirm_written()
        return reply

    def require_disk_room(self, size: int) -> None:
        if self._disk:
            self._disk.require_room(size)

    async def confirm_written(self) -> None:
        """The server answers even if it failed to write to its file. But until it has, it refuses PING."""
        if self._disk:
            await self.call("PING")

    async def _run(self, script: str, keys: Sequence[str], arguments: Sequence[Argument]) -> Any:
        # Keys rest after a timeout, or else each writer in their queue would wait out a timeout of its own.
        if keys[0] in self._resting:
            raise _TimedOutError
        source, digest = _script(script)
        try:
            return await self.call("EVALSHA", digest, len(keys), *keys, *arguments)
        except exceptions.NoScriptError:
            # EVAL also caches the script, and on the very node that holds the keys.
            return await self.call("EVAL", source, len(keys), *keys, *arguments)
        except _TimedOutError:
            self._resting.add(keys[0])
            asyncio.get_running_loop().call_later(_REST_AFTER_TIMEOUT_S, self._resting.discard, keys[0])
            raise

    async def wait_for_entry(self, stream: str, after: str, seconds: float) -> None:
        """Return once the stream has an entry after this one, or the time is up."""
        try:
            async with asyncio.timeout(seconds + _TIMEOUT_S):
                await self._client.xread({stream: after}, count=1, block=round(seconds * 1000))
        except _FAULTS as error:
            raise self._unavailable(error) from None

    def _unavailable(self, error: Exception) -> TryAgainError:
        if time.monotonic() > self._last_logged + 1:
            self._last_logged = time.monotonic()
            log(logging.WARNING, "store fault", fault=type(error).__name__, detail=str(error)[:200])
        if isinstance(error, TimeoutError | exceptions.TimeoutError):
            return _TimedOutError()
        state = "cannot be reached"
        if isinstance(error, exceptions.OutOfMemoryError):
            limit = "CELLSWAP_STORE_MEMORY_BYTES" if self._disk else "its maxmemory"
            state = f"is full (delete a network, or raise {limit})"
        elif str(error).startswith("MISCONF"):
            reason = re.search(r"AOF (?:file|error): (.*?)(?: script:|$)", str(error))
            state = f"cannot write to its disk: {reason[1] if reason else 'its last snapshot failed'}"
        elif isinstance(error, exceptions.NoPermissionError):
            state = "denies its user a command or a key (change its ACL; the service's log has the reason)"
        elif isinstance(error, exceptions.ReadOnlyError):
            state = "is read-only"
        elif isinstance(error, exceptions.ResponseError):
            state = "refused the request (the service's log has its reason)"
        return TryAgainError("store", f"the store {state}")


def size_of(arguments: Sequence[Argument]) -> int:
    return sum(len(argument) for argument in arguments if isinstance(argument, bytes))


@asynccontextmanager
async def connect(url: str, listeners: int, disk: Disk | None) -> AsyncIterator[Connection]:
    """Connect to a server, or to its whole cluster if it says that it is part of one."""
    options: dict[str, Any] = {
        # A write whose reply was lost may have happened, so it must never be sent again.
        "retry": Retry(NoBackoff(), 0),
        # `Connection` sets one deadline for a whole call, which is cheaper than one for each read and write.
        "socket_timeout": None,
        "max_connections": 1 + _MOST_CALLS_AT_ONCE + 2 * listeners,
        "protocol": 2,
    }
    url = for_redis_py(url)
    async with AsyncExitStack() as stack:
        try:
            server = Redis.from_url(url, **options)
            stack.push_async_callback(server.aclose)
            client: Redis | RedisCluster = server
            facts = await _first_contact(server)
            if "sentinel" in (facts.get("redis_mode"), facts.get("server_mode")):
                raise StartupError(NO_SENTINEL)
            if facts.get("cluster_enabled"):
                # A cluster's client looks for a new primary only after a timeout that it has seen itself.
                options |= dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _NODE_TIMEOUT_S)
                client = await stack.enter_async_context(RedisCluster.from_url(url, **options))
        except (ValueError, TypeError, AttributeError):
            # The parser's own message can quote the password.
            raise StartupError(
                "--redis-url is not a Redis URL: expected redis://[user:password@]host:port[/db], "
                "rediss://..., valkey://... or unix:///path, with special characters in the password "
                "percent-encoded, and only options that redis-py knows"
            ) from None
        except _FAULTS as error:
            raise StartupError(f"cannot use the Redis at --redis-url: {str(error) or 'no answer'}") from None
        _warn_of_eviction(facts)
        yield Connection(client, disk)


def _warn_of_eviction(facts: dict[str, Any]) -> None:
    # The volatile policies evict only keys that expire, and ours never do.
    policy = facts.get("maxmemory_policy")
    if policy is None:
        log(logging.WARNING, "cannot read the store's maxmemory-policy; make sure that it is noeviction")
    elif policy.startswith("allkeys"):
        event = "the store may evict networks and their slots; set maxmemory-policy to noeviction"
        log(logging.WARNING, event, policy=policy)


async def _describe(server: Any) -> dict[str, Any]:
    """The fields of INFO. A user who may not run that still learns the kind of server from HELLO."""
    with suppress(exceptions.NoPermissionError):
        return dict(await server.info())
    hello = await server.execute_command("HELLO")
    mode = hello[hello.index(b"mode") + 1].decode()
    return {"redis_mode": mode, "cluster_enabled": mode == "cluster"}


async def _first_contact(server: Redis) -> dict[str, Any]:
    """Wait until the server has loaded its data, and give what it says of itself."""
    give_up_at = time.monotonic() + _WAIT_AT_START_S
    while True:
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                with suppress(exceptions.ResponseError):  # With a full disk it refuses, but can be read.
                    await server.ping()
                return await _describe(server)
        except exceptions.AuthenticationError:
            raise StartupError("the Redis at --redis-url refused the user name or password") from None
        except exceptions.BusyLoadingError:
            give_up_at = time.monotonic() + _WAIT_AT_START_S
        except (exceptions.ConnectionError, exceptions.TimeoutError, OSError):
            if time.monotonic() > give_up_at:
                raise
        await asyncio.sleep(0.05)


@cache
def _script(name: str) -> tuple[bytes, str]:
    folder = files(__package__) / "lua"
    source = (folder / "common.lua").read_bytes() + (folder / f"{name}.lua").read_bytes()
    return source, hashlib.sha1(source, usedforsecurity=False).hexdigest()
