"""Gives each request an id, a line in the log and its metrics, and answers for a route that fails."""

import asyncio
import logging
import random
import re
import time
import traceback

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cellswap_service.api.problems import ProblemResponse
from cellswap_service.runtime import metrics
from cellswap_service.runtime.logs import log

_CALLER_LEFT = 499
"""nginx's status for a request whose caller did not wait. It is logged and counted, never sent."""
_PROBES = frozenset({"/healthz", "/readyz", "/metrics"})
_SAFE_ID = re.compile(rb"[\w.:-]{1,64}")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class RequestLog:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, request_id, status = time.perf_counter(), _request_id(scope), _CALLER_LEFT

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id), _NO_SNIFFING]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            pass
        except asyncio.CancelledError:  # uvicorn has run out of patience at shutdown.
            if status == _CALLER_LEFT:
                await ProblemResponse(503, "the service is stopping; try again shortly")(
                    scope, receive, send_with_id
                )
        except Exception:
            log(logging.ERROR, "fault", request_id=request_id.decode(), traceback=traceback.format_exc())
            if status == _CALLER_LEFT:
                detail = f"this is a bug in cellswap; its log has more under request id {request_id.decode()}"
                await ProblemResponse(500, detail)(scope, receive, send_with_id)
        finally:
            # uvloop writes the reply as this turn of the loop ends, so the record waits for the next.
            seconds = time.perf_counter() - began
            asyncio.get_running_loop().call_soon(_record, scope, request_id.decode(), status, seconds)


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _SAFE_ID.fullmatch(value):
            return bytes(value)
    return b"%016x" % random.getrandbits(64)


def _record(scope: Scope, request_id: str, status: int, seconds: float) -> None:
    metrics.count_request(getattr(scope.get("route"), "name", "other"), status, seconds)
    if scope["path"] not in _PROBES:
        # The query and the headers stay out of the log: someone will put a key there.
        log(
            logging.INFO,
            "request",
            request_id=request_id,
            method=scope["method"],
            path=scope["path"][:200],
            status=status,
            ms=round(seconds * 1000, 2),
        )
