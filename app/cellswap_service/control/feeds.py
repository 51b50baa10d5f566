"""Long polls and event streams, driven from Redis so that any replica sees every writer's slots.

One task a followed network waits on its stream and wakes the listeners. Nothing is queued for a
listener: each keeps a cursor and reads at its own pace, so a slow one holds nobody up.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from cellswap import CellswapError
from cellswap_service.control.admission import Allowance
from cellswap_service.store.networks import Store
from cellswap_service.store.records import Page

_STEP_SLOTS = 256
_STEP_BYTES = 256 * 2**10
_CHECK_EVERY_S = 1.0
"""A deleted network or a lost store makes no entry in the stream, so they are noticed this late."""
_SHORTEST_GAP_S = 0.01
"""Slots that come faster are passed on together, which bounds what listeners cost."""


class _News(NamedTuple):
    after: int
    page: Page


class Feed:
    def __init__(self, store: Store, network_id: str) -> None:
        self._store = store
        self._network_id = network_id
        self._news: _News | None = None
        self.changed = asyncio.Event()
        """Set, and replaced, at the next news. Take it before reading, and wait on it after."""
        self.listeners = 0
        self.watcher = asyncio.create_task(self._watch())

    async def read(self, life: bytes, after: int) -> Page:
        """The next few slots. Listeners that keep up share the watcher's read."""
        if self._news and (self._news.page.life, self._news.after) == (life, after):
            return self._news.page
        return await self._fetch(after)

    def announce(self, news: _News | None) -> None:
        self._news = news
        self.changed.set()
        self.changed = asyncio.Event()

    async def _fetch(self, after: int) -> Page:
        return await self._store.page(self._network_id, _STEP_SLOTS, after + 1, most_bytes=_STEP_BYTES)

    async def _watch(self) -> None:
        while True:
            try:
                page = await self._store.page(self._network_id, 0)
                self.announce(None)
                while True:
                    after = page.latest_slot
                    await self._store.wait_for_slot(self._network_id, after, _CHECK_EVERY_S)
                    page = await self._fetch(after)
                    self.announce(_News(after, page))
                    await asyncio.sleep(_SHORTEST_GAP_S)
            except CellswapError:
                self.announce(None)  # Each listener now reads for itself, and meets the same fault.
                await asyncio.sleep(_CHECK_EVERY_S / 10)


class Feeds:
    def __init__(self, store: Store, most_listeners: int) -> None:
        self._store = store
        self._feeds: dict[str, Feed] = {}
        self.listeners = Allowance(most_listeners, "listeners_full", "event streams and long polls")
        self.closed = False

    @contextmanager
    def listen(self, network_id: str) -> Iterator[Feed]:
        with self.listeners.place(network_id):
            if network_id not in self._feeds:
                self._feeds[network_id] = Feed(self._store, network_id)
            feed = self._feeds[network_id]
            feed.listeners += 1
            try:
                yield feed
            finally:
                feed.listeners -= 1
                if not feed.listeners:
                    self._feeds.pop(network_id).watcher.cancel()

    def close(self) -> None:
        """Wake every listener, to find that the service is stopping."""
        self.closed = True
        for feed in self._feeds.values():
            feed.announce(None)
