"""The embedded store's disk: flushing it, and keeping the room that freeing room takes.

The server only appends to its files, even for a delete. They shrink when it writes new ones beside them.
"""

import asyncio
import logging
import os
import shutil
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from cellswap_service.errors import TryAgainError
from cellswap_service.runtime.logs import log

_SPARE_BYTES = 64 * 2**10
"""For deletes, and the small files of a rewrite."""


class Disk:
    def __init__(self, files: Path, *, needs_flushing: bool) -> None:
        self._files = files
        self._needs_flushing = needs_flushing
        self._flush_fault: str | None = None
        self._stored_bytes = self._bytes_of("*.base.*") + self._bytes_of("*.incr.aof")
        self._largest_refused = 0

    def claim(self, size: int) -> None:
        self.require_room(size)
        self._stored_bytes += size

    def require_room(self, size: int) -> None:
        """Refuse a write after which the files could not be rewritten."""
        if self._flush_fault:
            raise TryAgainError("store", f"the store cannot flush its files to disk: {self._flush_fault}")
        free, needed = self._free_bytes(), self._stored_bytes + 2 * size + _SPARE_BYTES
        if free < needed:
            self._largest_refused = max(self._largest_refused, size)
            raise TryAgainError(
                "store",
                f"the store's disk is full: {free:,} bytes are free, and it needs {needed:,} "
                "(delete a network, or make room on the disk)",
            )

    async def tend(self, rewrite: Callable[[], Awaitable[bool]]) -> None:
        """Each second, flush the files, and have them rewritten if room is short and that may help."""
        appended_at_rewrite = free_at_rewrite = 0
        while True:
            await asyncio.sleep(1)
            if self._needs_flushing:
                await self._flush()
            base, appended = self._bytes_of("*.base.*"), self._bytes_of("*.incr.aof")
            self._stored_bytes, free = base + appended, self._free_bytes()
            needed = self._stored_bytes + 2 * self._largest_refused + _SPARE_BYTES
            self._largest_refused = 0
            is_due = appended and (free < needed or (free < 2 * needed and appended > base))
            # A rewrite that failed would fail again, until something has changed.
            has_changed = appended != appended_at_rewrite or free > 2 * free_at_rewrite
            if is_due and has_changed and await rewrite():
                appended_at_rewrite, free_at_rewrite = appended, free
            elif not appended:
                appended_at_rewrite = 0

    async def _flush(self) -> None:
        def flush() -> None:
            for path in self._files.glob("*.incr.aof"):
                with suppress(FileNotFoundError), path.open("rb") as file:  # A rewrite removes it.
                    os.fsync(file.fileno())

        try:
            await asyncio.to_thread(flush)
            self._flush_fault = None
        except OSError as error:
            self._flush_fault = error.strerror
            log(logging.ERROR, "cannot flush the store to disk", detail=error.strerror)

    def _free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self._files).free
        except OSError:
            return 0

    def _bytes_of(self, pattern: str) -> int:
        size = 0
        for path in self._files.glob(pattern):
            with suppress(OSError):
                size += path.stat().st_size
        return size
