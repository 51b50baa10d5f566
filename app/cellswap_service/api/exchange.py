"""What the routes share: taking a body in, noticing that a caller has gone, and sending JSON or CSV."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager

from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from xxhash import xxh3_128

from cellswap.errors import UnknownFormatError
from cellswap_service.control.controller import Body
from cellswap_service.control.service import Service
from cellswap_service.errors import UploadTimeoutError
from cellswap_service.runtime import metrics

_SMALLEST_CHUNK = 4096


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


@asynccontextmanager
async def admitted_body(request: Request, network_id: str, limit: str) -> AsyncIterator[Body]:
    """Read the body within the named limit and the service's budgets, and hold them for the block.

    The block is cancelled if the caller leaves.
    """
    service = service_of(request)
    settings, headers = service.settings, request.headers
    if headers.get("content-type", "").lower().startswith("multipart/"):
        raise UnknownFormatError(
            "received a multipart form, expected the file as the body; with curl, use --data-binary @FILE"
        )
    declared = int(headers.get("content-length", 0))
    settings.enforce(limit, declared, "bytes in the body")
    service.pool.check()
    service.body_bytes.check(network_id, declared)

    chunks: list[bytes] = []
    digest, size, began = xxh3_128(), 0, time.monotonic()
    with service.requests.place(network_id):
        try:
            try:
                async with asyncio.timeout(settings.upload_timeout_s):
                    async for chunk in request.stream():
                        settings.enforce(limit, size + len(chunk), "bytes in the body so far")
                        service.body_bytes.take(network_id, len(chunk))
                        size += len(chunk)
                        digest.update(chunk)
                        _append(chunks, chunk)
            except TimeoutError:
                raise UploadTimeoutError(
                    f"received {size:,} bytes in {settings.upload_timeout_s:g} s, expected the whole body; "
                    "send it faster, or raise CELLSWAP_UPLOAD_TIMEOUT_S"
                ) from None
            arrived_at = time.monotonic()
            metrics.UPLOAD_SECONDS.observe(arrived_at - began)
            with while_caller_waits(request):
                yield Body(chunks, digest.digest(), headers.get("content-encoding"), arrived_at)
        finally:
            service.body_bytes.give_back(network_id, size)
            chunks.clear()  # An exception's traceback can keep the list until the next garbage collection.


def _append(chunks: list[bytes], chunk: bytes) -> None:
    """Joins small chunks, which would take more memory than the budget counts for them."""
    if chunks and len(chunks[-1]) + len(chunk) < _SMALLEST_CHUNK:
        chunks[-1] += chunk
    elif chunk:
        chunks.append(chunk)


@contextmanager
def while_caller_waits(request: Request) -> Iterator[None]:
    """Cancel the block, and raise ClientDisconnect, if the connection closes."""
    task = asyncio.current_task()
    assert task

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        task.cancel()

    watcher = asyncio.create_task(watch())
    try:
        yield
    except asyncio.CancelledError:
        if watcher.done() and not task.uncancel():
            raise ClientDisconnect from None
        raise
    finally:
        watcher.cancel()


def wants_csv(request: Request) -> bool:
    """Whether `Accept` puts CSV ahead of JSON."""
    weights: dict[str, float] = {}
    for offer in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        try:
            weights[offer.partition(";")[0]] = float(offer.partition(";q=")[2] or 1)
        except ValueError:
            continue
    return weights.get("text/csv", 0) > weights.get("application/json", 0)


def json_reply(json: bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json, status, headers, "application/json")


def csv_reply(text: str, name: str, headers: Mapping[str, str]) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text, headers={**headers, **disposition}, media_type="text/csv")
