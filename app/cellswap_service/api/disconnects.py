"""A connection as its requests see it, so that noticing a caller go takes no task and no timer."""

import asyncio
from types import TracebackType
from typing import Any

from starlette.requests import ClientDisconnect
from starlette.types import Scope

from cellswap_service.runtime.alarm import Alarm


class Caller:
    """A `with` block is cancelled if the caller leaves, and raises ClientDisconnect.

    Within it `patience` may be set. If that rings, the block is cancelled and raises TimeoutError.
    """

    def __init__(self) -> None:
        self.patience = Alarm(lambda: self._interrupt(TimeoutError))
        self._has_left = False
        self._task: asyncio.Task[Any] | None = None
        self._interruption: type[Exception] | None = None

    def leave(self) -> None:
        self._has_left = True
        self.patience.close()
        self._interrupt(ClientDisconnect)

    def __enter__(self) -> Alarm:
        if self._has_left:
            raise ClientDisconnect
        self._task, self._interruption = asyncio.current_task(), None
        return self.patience

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        task, self._task = self._task, None
        self.patience.clear()
        if task and self._interruption and not task.uncancel() and kind is asyncio.CancelledError:
            raise self._interruption from None

    def _interrupt(self, interruption: type[Exception]) -> None:
        if self._task and not self._interruption:
            self._interruption = interruption
            self._task.cancel()


def caller_of(scope: Scope) -> Caller:
    caller: Caller = scope["state"]["caller"]
    return caller
