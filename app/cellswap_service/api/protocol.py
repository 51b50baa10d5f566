"""uvicorn's HTTP/1.1 with the bounds it lacks: on headers, a request's arrival and a stalled reader."""

import asyncio
import re
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from cellswap_service.api.disconnects import Caller
from cellswap_service.runtime.alarm import Alarm

_MOST_HEADER_BYTES = 256 * 2**10
_HTTP2_OFFER = re.compile(rb"\r\nupgrade: *h2c(?=\r\n)", re.IGNORECASE)
"""Java's client makes it by default. uvicorn declines, but then drops the request's body."""
_GRACE_S = 1
"""Lets a route answer a slow body with a problem before the connection is cut."""


class BoundedHttp(HttpToolsProtocol):
    def __init__(self, *, upload_timeout_s: float, **uvicorn_arguments: Any) -> None:
        super().__init__(**uvicorn_arguments)
        self._patience_s = upload_timeout_s + _GRACE_S
        self._slow_request, self._slow_reader = Alarm(self._cut_off), Alarm(self._cut_off)
        self._caller = Caller()
        self.app_state = {"caller": self._caller}  # Each request's scope gets a copy.
        self._header_bytes: int | None = 0
        """None once a request's headers are complete."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._slow_request.set(self._patience_s)

    def connection_lost(self, exc: Exception | None) -> None:
        self._slow_request.close()
        self._slow_reader.close()
        self._caller.leave()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._header_bytes is not None:
            if self._header_bytes > _MOST_HEADER_BYTES:
                self.send_400_response("The request's headers are too large.")
                return
            self._header_bytes += len(data)
            if offer := _HTTP2_OFFER.search(data, 0, data.find(b"\r\n\r\n") + 2):
                data = data[: offer.start()] + data[offer.end() :]
        super().data_received(data)
        if self._header_bytes and not self._slow_request.is_set:
            self._slow_request.set(self._patience_s)

    def on_headers_complete(self) -> None:
        self._header_bytes = None
        self._slow_request.set(self._patience_s)
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._header_bytes = 0
        self._slow_request.clear()
        super().on_message_complete()
        if not self.pipeline:
            self.flow.resume_reading()  # A large body pauses it, and then the caller's leaving goes unseen.

    def pause_writing(self) -> None:
        super().pause_writing()
        self._slow_reader.set(self._patience_s)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._slow_reader.clear()

    def shutdown(self) -> None:
        if self._slow_reader.is_set:
            self._patience_s = _GRACE_S
            self._slow_reader.set(_GRACE_S)
        super().shutdown()

    def _cut_off(self) -> None:
        self.transport.abort()
