"""The blocking and the asynchronous client: two ways to make the attempts that the operations ask for."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, cast

import httpx

from cellswap import InvalidInputError
from cellswap_service.client.exchange import Attempt, HttpRequest, Outcome, Steps
from cellswap_service.client.operations import Operations, Pages

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Http = TypeVar("_Http", httpx.Client, httpx.AsyncClient)


class _Connection(Generic[_Http]):
    _http: _Http
    _http_class: type[_Http]

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout_s: float = 60.0,
        retry_for_s: float = 30.0,
    ) -> None:
        """`timeout_s` bounds each wait on the connection, and `retry_for_s` the retries of one request."""
        if not (timeout_s > 0 and retry_for_s >= 0):
            raise InvalidInputError("expected timeout_s above 0 and retry_for_s of 0 or more")
        base_url = _base_url(url)
        self._operations = Operations(retry_for_s)
        self._timeout_s = timeout_s
        self._http = self._http_class(
            base_url=base_url,
            headers=_authorization(api_key),
            # httpx would send even loopback requests to the environment's proxy.
            trust_env=base_url.host not in ("127.0.0.1", "localhost", "::1"),
        )

    def _build(self, request: HttpRequest) -> httpx.Request:
        return self._http.build_request(
            request.method,
            request.path,
            params={name: value for name, value in request.query.items() if value is not None},
            content=request.body,
            headers={"content-type": request.media_type} if request.media_type else None,
            timeout=httpx.Timeout(self._timeout_s, read=self._timeout_s + request.wait_s),
        )


def _base_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and 0 <= (parsed.port or 0) < 2**16:
            return parsed
    except httpx.InvalidURL:
        pass
    raise InvalidInputError("the service's URL is not valid; expected one such as http://127.0.0.1:8000")


def _authorization(api_key: str | None) -> dict[str, str]:
    key = (api_key or "").strip()  # a key read from a file ends in a line break
    if not (key.isascii() and key.isprintable()):
        raise InvalidInputError("the API key has characters that a header cannot carry; expected ASCII")
    return {"authorization": f"Bearer {key}"} if key else {}


def _blocking(
    operation: Callable[Concatenate[Operations, _P], Steps[_T]],
) -> Callable[Concatenate["Client", _P], _T]:
    @wraps(operation)
    def method(self: "Client", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return self._run(operation(self._operations, *args, **kwargs))

    return method


def _blocking_pages(
    operation: Callable[Concatenate[Operations, _P], Pages[_T]],
) -> Callable[Concatenate["Client", _P], Iterator[_T]]:
    @wraps(operation)
    def method(self: "Client", /, *args: _P.args, **kwargs: _P.kwargs) -> Iterator[_T]:
        for page in operation(self._operations, *args, **kwargs):
            yield from self._run(page)

    return method


def _awaitable(
    operation: Callable[Concatenate[Operations, _P], Steps[_T]],
) -> Callable[Concatenate["AsyncClient", _P], Coroutine[Any, Any, _T]]:
    @wraps(operation)
    async def method(self: "AsyncClient", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return await self._run(operation(self._operations, *args, **kwargs))

    return method


def _awaitable_pages(
    operation: Callable[Concatenate[Operations, _P], Pages[_T]],
) -> Callable[Concatenate["AsyncClient", _P], AsyncIterator[_T]]:
    @wraps(operation)
    async def method(self: "AsyncClient", /, *args: _P.args, **kwargs: _P.kwargs) -> AsyncIterator[_T]:
        for page in operation(self._operations, *args, **kwargs):
            for item in await self._run(page):
                yield item

    return method


class Client(_Connection[httpx.Client]):
    """Talks to a cellswap service over a kept-alive connection. Close it, or use it in `with`."""

    _http_class = httpx.Client

    put_network = _blocking(Operations.put_network)
    get_network = _blocking(Operations.get_network)
    delete_network = _blocking(Operations.delete_network)
    network_ids = _blocking_pages(Operations.network_ids)
    decide = _blocking(Operations.decide)
    decide_log = _blocking_pages(Operations.decide_log)
    solve = _blocking(Operations.solve)
    decision = _blocking(Operations.decision)
    history = _blocking_pages(Operations.history)
    follow = _blocking_pages(Operations.follow)
    association = _blocking(Operations.association)
    sparse_association = _blocking(Operations.sparse_association)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, steps: Steps[_T]) -> _T:
        try:
            attempt = next(steps)
            while True:
                attempt = steps.send(self._make(attempt))
        except StopIteration as finished:
            return cast(_T, finished.value)

    def _make(self, attempt: Attempt) -> Outcome:
        if attempt.after_s:
            time.sleep(attempt.after_s)
        try:
            return self._http.send(self._build(attempt.request))
        except httpx.RequestError as error:
            return error


class AsyncClient(_Connection[httpx.AsyncClient]):
    """`Client` for asyncio: `await` its methods, and read its iterators with `async for`."""

    _http_class = httpx.AsyncClient

    put_network = _awaitable(Operations.put_network)
    get_network = _awaitable(Operations.get_network)
    delete_network = _awaitable(Operations.delete_network)
    network_ids = _awaitable_pages(Operations.network_ids)
    decide = _awaitable(Operations.decide)
    decide_log = _awaitable_pages(Operations.decide_log)
    solve = _awaitable(Operations.solve)
    decision = _awaitable(Operations.decision)
    history = _awaitable_pages(Operations.history)
    follow = _awaitable_pages(Operations.follow)
    association = _awaitable(Operations.association)
    sparse_association = _awaitable(Operations.sparse_association)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _run(self, steps: Steps[_T]) -> _T:
        try:
            attempt = next(steps)
            while True:
                attempt = steps.send(await self._make(attempt))
        except StopIteration as finished:
            return cast(_T, finished.value)

    async def _make(self, attempt: Attempt) -> Outcome:
        if attempt.after_s:
            await asyncio.sleep(attempt.after_s)
        try:
            return await self._http.send(self._build(attempt.request))
        except httpx.RequestError as error:
            return error
