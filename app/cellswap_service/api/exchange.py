"""What the routes share: taking a body in, and sending JSON or CSV."""

import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeVar

from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from cellswap_service.api.body_digest import digest_for
from cellswap_service.api.disconnects import caller_of
from cellswap_service.control.controller import Body
from cellswap_service.control.service import Service
from cellswap_service.errors import UploadTimeoutError
from cellswap_service.runtime import metrics

_SMALLEST_CHUNK = 4096
_Outcome = TypeVar("_Outcome")


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def with_admitted_body(
    request: Request, network_id: str, limit: str, use: Callable[[Body], Awaitable[_Outcome]]
) -> _Outcome:
    """Read the body within the named limit and the service's budgets, and hold them while it is used.

    `use` is cancelled if the caller leaves.
    """
    service = service_of(request)
    settings, headers = service.settings, dict(reversed(request.scope["headers"]))
    declared = int(headers.get(b"content-length", 0))
    encoding = headers[b"content-encoding"].decode("latin-1") if b"content-encoding" in headers else None
    settings.enforce(limit, declared, "bytes in the body")
    service.pool.check()
    service.body_bytes.check(network_id, declared)

    chunks: list[bytes] = []
    digest = digest_for(headers.get(b"content-type", b""))
    size, began, more = 0, time.monotonic(), True
    service.requests.take(network_id, 1)
    try:
        with caller_of(request.scope) as patience:
            patience.set(settings.upload_timeout_s)
            while more:
                message = await request.receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                chunk, more = message["body"], message["more_body"]
                settings.enforce(limit, size + len(chunk), "bytes in the body so far")
                service.body_bytes.take(network_id, len(chunk))
                size += len(chunk)
                digest.update(chunk)
                _append(chunks, chunk)
            patience.clear()
            arrived_at = time.monotonic()
            metrics.upload_took(arrived_at - began)
            return await use(Body(chunks, digest.digest(), encoding, arrived_at))
    except TimeoutError:
        raise UploadTimeoutError(
            f"received {size:,} bytes in {settings.upload_timeout_s:g} s, expected the whole body; "
            "send it faster, or raise CELLSWAP_UPLOAD_TIMEOUT_S"
        ) from None
    finally:
        service.requests.give_back(network_id, 1)
        service.body_bytes.give_back(network_id, size)
        chunks.clear()  # An exception's traceback can keep the list until the next garbage collection.


def _append(chunks: list[bytes], chunk: bytes) -> None:
    """Joins small chunks, which would take more memory than the budget counts for them."""
    if chunks and len(chunks[-1]) + len(chunk) < _SMALLEST_CHUNK:
        chunks[-1] += chunk
    elif chunk:
        chunks.append(chunk)


class Offer(NamedTuple):
    """One entry of `Accept`."""

    media_type: str
    parameters: dict[str, str]
    weight: float


def offers(request: Request) -> list[Offer]:
    """What the caller accepts, the most wanted first."""
    found = []
    for entry in ",".join(request.headers.getlist("accept")).lower().replace(" ", "").split(","):
        media_type, *pairs = entry.replace('"', "").split(";")
        parameters = dict(pair.partition("=")[::2] for pair in pairs)
        with suppress(ValueError):
            found.append(Offer(media_type, parameters, float(parameters.get("q") or 1)))
    return sorted((offer for offer in found if offer.weight > 0), key=lambda offer: -offer.weight)


def wants_csv(request: Request) -> bool:
    """Whether `Accept` puts CSV ahead of JSON."""
    weights = {offer.media_type: offer.weight for offer in reversed(offers(request))}
    return weights.get("text/csv", 0) > weights.get("application/json", 0)


def json_reply(json: bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json, status, headers, "application/json")


def csv_reply(text: str, name: str, headers: Mapping[str, str]) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text, headers={**headers, **disposition}, media_type="text/csv")
