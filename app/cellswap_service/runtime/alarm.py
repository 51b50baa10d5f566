"""A timer for a deadline that moves with every request and is hardly ever reached."""

import asyncio
import math
import time
from collections.abc import Callable


class Alarm:
    """Putting it off or clearing it only changes a number, which costs far less than a new timer."""

    def __init__(self, ring: Callable[[], object]) -> None:
        self._ring = ring
        self._due_at = self._wakes_at = math.inf
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_set(self) -> bool:
        return self._due_at < math.inf

    def set(self, seconds: float) -> None:
        self._due_at = time.monotonic() + seconds
        if self._due_at < self._wakes_at:
            self._sleep(seconds)

    def clear(self) -> None:
        self._due_at = math.inf

    def close(self) -> None:
        """Clear it, and let go of the timer, which keeps the alarm's owner alive."""
        self._due_at = self._wakes_at = math.inf
        if self._timer:
            self._timer.cancel()

    def _sleep(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._wakes_at = self._due_at
        self._timer = asyncio.get_running_loop().call_later(seconds, self._wake)

    def _wake(self) -> None:
        self._timer, self._wakes_at = None, math.inf
        left_s = self._due_at - time.monotonic()
        if left_s <= 0:
            self.clear()
            self._ring()
        elif self.is_set:
            self._sleep(left_s)
