"""Errors as problem documents (RFC 9457). Only this file knows which error has which status."""

from collections.abc import Mapping
from http import HTTPStatus

import orjson
from fastapi import Request, Response
from starlette.exceptions import HTTPException

from cellswap import InvalidInputError
from cellswap.errors import TooLargeError, UnknownFormatError, UnreadableError
from cellswap_service.errors import (
    NoSuchResourceError,
    PreconditionError,
    SlotTakenError,
    TryAgainError,
    UploadTimeoutError,
)
from cellswap_service.runtime import metrics

MEDIA_TYPE = "application/problem+json"

PROBLEMS = {
    400: ("unreadable", "The body is cut off or malformed"),
    401: ("unauthorized", "A valid API key is needed"),
    403: ("forbidden", "This key or this origin may not do that"),
    404: ("not-found", "There is no such resource"),
    405: ("method-not-allowed", "This route has no such method"),
    408: ("timeout", "The body did not arrive in time"),
    409: ("conflict", "The slot is taken, or has been passed"),
    412: ("precondition-failed", "If-Match or If-None-Match does not hold"),
    413: ("too-large", "The request is over a limit"),
    415: ("unknown-format", "The body is in no known format"),
    422: ("invalid", "The request is readable but invalid"),
    500: ("internal", "The service has a fault"),
    503: ("unavailable", "The service is overloaded, starting, or without its store"),
}
"""Each status's name in `type`, and its title."""

STATUSES: dict[type[Exception], int] = {
    UnreadableError: 400,
    NoSuchResourceError: 404,
    UploadTimeoutError: 408,
    SlotTakenError: 409,
    PreconditionError: 412,
    TooLargeError: 413,
    UnknownFormatError: 415,
    InvalidInputError: 422,
    TryAgainError: 503,
}

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 408: {"Connection": "close"}, 503: {"Retry-After": "1"}}


class ProblemResponse(Response):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        name, title = PROBLEMS[status]
        detail = detail.encode(errors="replace").decode()
        document = {
            "type": f"urn:cellswap:problem:{name}",
            "title": title,
            "status": status,
            "detail": detail,
        }
        super().__init__(
            orjson.dumps(document), status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE
        )


async def answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, TryAgainError) and request.scope["path"] != "/readyz":
        metrics.REFUSALS.labels(error.cause).inc()
    status = next(status for kind, status in STATUSES.items() if isinstance(error, kind))
    return ProblemResponse(status, str(error))


async def answer_unrouted(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if error.status_code != HTTPStatus.METHOD_NOT_ALLOWED:
        return ProblemResponse(404, "no route has this path; /docs lists them")
    # The router names only the methods of the first route with this path.
    routes = [route for route in request.app.routes if route.path_regex.match(request.scope["path"])]
    allowed = ", ".join(sorted({method for route in routes for method in getattr(route, "methods", ["GET"])}))
    return ProblemResponse(405, f"received {request.method}, expected {allowed}", {"Allow": allowed})
