"""What the server and the client raise. With the library's errors they are one tree.

CellswapError
    InvalidInputError, UnreadableError, TooLargeError, UnknownFormatError, MissingExtraError: the library's
    StartupError, NoSuchResourceError, SlotTakenError, PreconditionError, UploadTimeoutError,
    TryAgainError: the server's
    ServiceError: the client's
        RejectedError, AccessError, NotFoundError, ConflictError, UnavailableError
"""

from typing import Literal

from cellswap import CellswapError, InvalidInputError

Cause = Literal[
    "queue_full", "bytes_full", "queue_timeout", "listeners_full", "contention", "workers", "store"
]


class StartupError(CellswapError):
    """The service cannot start. The message is one line that says what to change."""


class NoSuchResourceError(CellswapError):
    """There is no such network or slot."""


class SlotTakenError(CellswapError):
    """The slot number is taken, or has been passed."""


class PreconditionError(CellswapError):
    """The resource is not as the request requires it to be."""


class UploadTimeoutError(CellswapError):
    """The body did not arrive in time."""


class TryAgainError(CellswapError):
    """The request was fine, and may succeed if it is sent again."""

    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(f"{detail}; try again shortly")
        self.cause = cause


class ServiceError(CellswapError):
    """A request failed. `status` is None when no reply came, and `type` when the reply was no problem."""

    def __init__(self, detail: str, status: int | None = None, type: str | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.type = type


class RejectedError(ServiceError, InvalidInputError):
    """The request was unreadable, too large or invalid. Nothing was stored."""


class AccessError(ServiceError):
    """The API key is missing, wrong or read-only."""


class NotFoundError(ServiceError):
    """There is no such network or slot."""


class ConflictError(ServiceError):
    """The slot number is taken or has passed."""


class UnavailableError(ServiceError):
    """The service stayed unreachable or overloaded through all retries."""
