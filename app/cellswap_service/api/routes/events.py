"""Decisions as server-sent events."""

import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from cellswap import CellswapError
from cellswap_service.api.describe import NETWORK_ID, SLOT, operation, parameter
from cellswap_service.api.exchange import service_of
from cellswap_service.api.options import EventOptions, read_network_id, read_options, read_slot
from cellswap_service.control.feeds import Feed, Feeds

router = APIRouter(prefix="/v1/networks/{id}", tags=["history"])

_MEDIA_TYPE = "text/event-stream"
_KEEP_ALIVE_S = 5
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


@router.get(
    "/events",
    response_class=Response,
    **operation(
        NETWORK_ID,
        parameter(
            "Last-Event-ID", "header", SLOT | {"minimum": -1}, "Resume after this slot. It wins over `after`."
        ),
        options=EventOptions,
        replies={
            200: {
                "description": "An endless stream",
                "content": {_MEDIA_TYPE: {"schema": {"type": "string"}}},
            }
        },
    ),
)
async def follow_events(request: Request) -> Response:
    """Each decision as an event named `decision`, whose id is its slot and whose data is its JSON.

    With no starting point given, the stream opens with the id of the latest slot, or -1, and no data.
    An event named `expired` says that slots which were asked for are gone. The stream ends when the
    network is deleted, the store is lost or the service stops.
    """
    network_id, after = read_network_id(request), read_options(request, EventOptions).after
    if last_event_id := request.headers.get("last-event-id"):
        after = -1 if last_event_id == "-1" else read_slot(last_event_id, "Last-Event-ID")
    service = service_of(request)
    now = await service.store.page(network_id, 0)
    if request.method == "HEAD":
        return StreamingResponse((), 200, _HEADERS, _MEDIA_TYPE)
    opening = b": listening\n\n"
    if after is None:
        # A caller who is cut off before the first decision needs this to resume. Others have their cursor.
        after, opening = now.latest_slot, b": listening\nid: %d\n\n" % now.latest_slot
    return _EventStream(service.feeds, network_id, now.life, after, opening)


class _EventStream(Response):
    """Holds its place among the listeners for exactly as long as it is being sent."""

    def __init__(self, feeds: Feeds, network_id: str, life: bytes, after: int, opening: bytes) -> None:
        super().__init__()
        self._feeds = feeds
        self._network_id = network_id
        self._life = life
        self._after = after
        self._opening = opening

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._feeds.listen(self._network_id) as feed:
            async with aclosing(self._events(feed)) as events:
                await StreamingResponse(events, 200, _HEADERS, _MEDIA_TYPE)(scope, receive, send)

    async def _events(self, feed: Feed) -> AsyncGenerator[bytes, None]:
        after, sent_at = self._after, time.monotonic()
        yield self._opening
        # The status has been sent, so a fault can only end the stream. Whoever reconnects is told it.
        with suppress(CellswapError):
            while not self._feeds.closed:
                changed = feed.changed
                page = await feed.read(self._life, after)
                if page.life != self._life:
                    return
                if after < page.expired_through:
                    yield b'event: expired\ndata: {"through":%d}\n\n' % page.expired_through
                if page.entries:
                    yield b"".join(
                        b"id: %d\nevent: decision\ndata: %s\n\n" % entry[:2] for entry in page.entries
                    )
                    after, sent_at = page.entries[-1].slot, time.monotonic()
                elif time.monotonic() > sent_at + _KEEP_ALIVE_S:
                    yield b": waiting\n\n"
                    sent_at = time.monotonic()
                if after >= page.latest_slot:
                    await changed.wait()
