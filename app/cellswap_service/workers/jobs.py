"""The messages between the front process and a worker. Both ends are ours, so they are pickled."""

import pickle
import struct
from typing import Any, NamedTuple

from cellswap.formats.limits import Limits

HEADER = struct.Struct("!QQ")
"""The sizes of the pickled message and of the raw body that follows it."""


class WarmUp(NamedTuple):
    """A worker's first job. It is answered once the common kernels are compiled."""

    limits: Limits
    max_solve_s: float


class WarmedUp(NamedTuple):
    cache_needs_filling: bool


class Compiling(NamedTuple):
    """Sent in the middle of any job, before and after a kernel is compiled or loaded."""

    begins: bool


class ReadNetwork(NamedTuple):
    content_encoding: str | None


class ValidNetwork(NamedTuple):
    json: bytes
    """In one spelling, so that equal networks have equal bytes."""
    user_ids: bytes
    """A line each."""


class Predecessor(NamedTuple):
    accounts: bytes
    slots_decided: int


class Decide(NamedTuple):
    network_id: str
    network: bytes
    revision: int
    options: dict[str, Any]
    """Those of the query but `slot`."""
    content_encoding: str | None
    first_slot: int | None = None
    predecessor: Predecessor | None = None
    """Like `first_slot`, it is None when nothing will be stored."""


class Decided(NamedTuple):
    decisions: list[bytes]
    many: bool
    accounts: bytes
    handovers: int
    unserved: int
    decode_s: float
    solve_s: float


Job = WarmUp | ReadNetwork | Decide


def framed(message: object, body_bytes: int = 0) -> bytes:
    pickled = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(pickled), body_bytes) + pickled
