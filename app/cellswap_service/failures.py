"""What the running service raises, beside the errors of bad input."""

from typing import Literal

from cellswap import CellswapError

Cause = Literal[
    "queue_full", "bytes_full", "queue_timeout", "listeners_full", "contention", "workers", "store"
]


class StartupError(CellswapError):
    """The service cannot start. The message is one line that says what to change."""


class NotFoundError(CellswapError):
    """There is no such network or slot."""


class ConflictError(CellswapError):
    """The slot number is taken, or has been passed."""


class UploadTimeoutError(CellswapError):
    """The body did not arrive in time."""


class UnavailableError(CellswapError):
    """The request was fine, and may succeed if it is sent again."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(f"{detail}; try again shortly")
        self.cause = cause
