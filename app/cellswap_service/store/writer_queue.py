"""Replicas that write to one network take turns, so that a quick one cannot starve a slow one.

Turns are only for fairness. The commit script keeps the history right even when a lease lapses.
"""

import asyncio
import secrets
import time
from contextlib import suppress

from cellswap_service.errors import TryAgainError
from cellswap_service.store.networks import Store

_LEASE_MS = 1500
_RENEW_EVERY_S = 0.4
_SHORTEST_POLL_S = 0.001
_LONGEST_POLL_S = 0.05


class Turn:
    """A place in a network's queue of writers. A commit by `writer` gives it up, and so does `end`."""

    def __init__(self, store: Store, network_id: str) -> None:
        self._store = store
        self._network_id = network_id
        self._renewal: asyncio.Task[None] | None = None
        self.writer = secrets.token_hex(8)

    async def wait(self, give_up_at: float) -> None:
        began = time.monotonic()
        while await self._join() > 1:
            now = time.monotonic()
            if now > give_up_at:
                raise TryAgainError("queue_timeout", "overloaded: other replicas are writing to this network")
            await asyncio.sleep(min(_SHORTEST_POLL_S + (now - began) / 10, _LONGEST_POLL_S))
        self._renewal = asyncio.create_task(self._keep_renewing())

    async def end(self, *, committed: bool) -> None:
        if self._renewal:
            self._renewal.cancel()
        if not committed:
            with suppress(TryAgainError):
                await self._store.run("leave", self._network_id, self.writer)

    async def _join(self) -> int:
        return int(await self._store.run("join", self._network_id, self.writer, _LEASE_MS))

    async def _keep_renewing(self) -> None:
        while True:
            await asyncio.sleep(_RENEW_EVERY_S)
            with suppress(TryAgainError):
                await self._store.run("renew", self._network_id, self.writer, _LEASE_MS)
