"""One request and its retries, without any I/O.

Each operation is a generator that yields the attempts it wants made and is sent their outcomes. So the
blocking and the asynchronous client share everything but the loop that makes the attempts.
"""

import logging
import random
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeAlias, TypeVar

import httpx

from cellswap_service.client.problems import error_for
from cellswap_service.errors import UnavailableError

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.02, 2.0
_log = logging.getLogger("cellswap_service.client")
_jitter = random.Random()  # not the global generator, which the caller's simulation may have seeded
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class HttpRequest:
    method: str
    path: str
    query: dict[str, Any] = field(default_factory=dict)
    """Entries that are None are left out."""
    body: bytes | None = None
    media_type: str | None = None
    wait_s: float = 0.0
    """How long the service may hold the request on purpose."""


@dataclass(frozen=True, slots=True)
class Attempt:
    request: HttpRequest
    after_s: float


Outcome: TypeAlias = httpx.Response | httpx.RequestError
Steps: TypeAlias = Generator[Attempt, Outcome, _T]


class Exchange:
    """Sends a request until the service gives a final answer or the time for retries is up."""

    def __init__(self, request: HttpRequest, retry_for_s: float) -> None:
        self._request = request
        self._retry_for_s = retry_for_s
        self.in_doubt = False
        """Whether an attempt that seemed to fail may have taken effect."""

    def run(self, after_s: float = 0.0) -> Steps[httpx.Response]:
        give_up_at = None
        pauses = back_off()
        while True:
            outcome = yield Attempt(self._request, after_s)
            if isinstance(outcome, httpx.Response) and outcome.is_success:
                return outcome
            error = error_for(outcome)
            if not isinstance(error, UnavailableError):
                raise error
            self.in_doubt |= not isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout)
            asked_s = _retry_after_s(outcome)
            left_s = self._retry_for_s if give_up_at is None else give_up_at - time.monotonic()
            if asked_s >= left_s:
                raise error
            if give_up_at is None:
                give_up_at = time.monotonic() + left_s
                _log.warning("cellswap: retrying for up to %g s: %s", left_s, error)
            after_s = min(asked_s + next(pauses), left_s)


def back_off() -> Iterator[float]:
    """Growing pauses, at random so that clients that failed together do not return together."""
    pause_s = _FIRST_PAUSE_S
    while True:
        yield pause_s * _jitter.uniform(0.5, 1.0)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def _retry_after_s(outcome: Outcome) -> float:
    """`Retry-After` is a count of seconds or a date."""
    text = outcome.headers.get("retry-after", "") if isinstance(outcome, httpx.Response) else ""
    try:
        if text.isdecimal():
            return float(text)
        return max(0.0, (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds())
    except (ValueError, TypeError):
        return 0.0
