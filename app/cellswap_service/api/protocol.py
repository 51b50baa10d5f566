"""uvicorn's HTTP/1.1 with the bounds it lacks: on headers, a request's arrival and a stalled reader."""

import asyncio
import re
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_MOST_HEADER_BYTES = 256 * 2**10
_HTTP2_OFFER = re.compile(rb"\r\nupgrade: *h2c(?=\r\n)", re.IGNORECASE)
"""Java's client makes it by default. uvicorn declines, but then drops the request's body."""
_GRACE_S = 1
"""Lets a route answer a slow body with a problem before the connection is cut."""


class BoundedHttp(HttpToolsProtocol):
    def __init__(self, *, upload_timeout_s: float, **uvicorn_arguments: Any) -> None:
        super().__init__(**uvicorn_arguments)
        self._patience_s = upload_timeout_s + _GRACE_S
        self._deadlines: dict[str, asyncio.TimerHandle] = {}
        self._header_bytes: int | None = 0
        """None once a request's headers are complete."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect("request")

    def connection_lost(self, exc: Exception | None) -> None:
        self._got("request")
        self._got("reader")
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
        if self._header_bytes and "request" not in self._deadlines:
            self._expect("request")

    def on_headers_complete(self) -> None:
        self._header_bytes = None
        self._expect("request")
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._header_bytes = 0
        self._got("request")
        super().on_message_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._expect("reader")

    def resume_writing(self) -> None:
        super().resume_writing()
        self._got("reader")

    def shutdown(self) -> None:
        if "reader" in self._deadlines:
            self._patience_s = _GRACE_S
            self._expect("reader")
        super().shutdown()

    def _expect(self, what: str) -> None:
        self._got(what)
        self._deadlines[what] = self.loop.call_later(self._patience_s, self.transport.abort)

    def _got(self, what: str) -> None:
        if timer := self._deadlines.pop(what, None):
            timer.cancel()
