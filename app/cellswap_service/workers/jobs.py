"""The messages between the front process and a worker. Both ends are ours, so they are pickled."""

import pickle
import struct
from collections.abc import Sequence
from operator import add
from types import SimpleNamespace
from typing import Any, NamedTuple

from cellswap import Result
from cellswap.formats.limits import Limits
from cellswap_service.store.records import Turnover

HEADER = struct.Struct("!QQ")
"""The sizes of the pickled message and of the raw body that follows it."""
NETWORKS_CACHED = 128
"""The most that a worker keeps parsed."""


class WarmUp(NamedTuple):
    """A worker's first job. It is answered once the common kernels are compiled."""

    limits: Limits
    max_solve_s: float
    memory_bytes: int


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
    """A line each. None for an open network, whose users are whoever reports."""
    wants_sum_rate: bool


class Decide(NamedTuple):
    network_id: str
    network: bytes
    revision: int
    options: dict[str, Any]
    """Those of the query but `slot`."""
    content_encoding: str | None
    first_slot: int | None = None
    ledger: bytes | None = None
    """Like `first_slot`, it is None when nothing will be stored."""
    threads: int = 1


class EnergySums(NamedTuple):
    """Over the slots of an upload that have a `power_w`."""

    slots: int = 0
    asleep: int = 0
    power_w: float = 0.0
    baseline_power_w: float = 0.0

    def after(self, result: Result) -> "EnergySums":
        power_w = result.power_w or 0.0
        added = 1, len(result.asleep or ()), power_w, result.solver.baseline_power_w or power_w
        return EnergySums(*map(add, self, added))


class Decided(NamedTuple):
    decisions: list[bytes]
    many: bool
    ledger: bytes
    turnovers: dict[int, Turnover]
    handovers: int
    unserved: int
    decode_s: float
    solve_s: float
    energy: tuple[float, ...] = ()
    """`EnergySums`, as a plain tuple."""


Job = WarmUp | ReadNetwork | Decide
Message = Job | WarmedUp | Compiling | ValidNetwork | Decided | Exception

# A class is named by its place here, since pickle would import it by name for every message.
_KINDS = (Decide, Decided, ReadNetwork, ValidNetwork, WarmUp, WarmedUp, Compiling)


def framed(message: Message, body: Sequence[bytes] = ()) -> list[bytes]:
    """The pieces to send. Large fields and the body are among them as they are, with no copy made."""
    plain = message if isinstance(message, Exception) else (_KINDS.index(type(message)), *message)
    pieces: list[bytes] = []
    pickle.dump(plain, SimpleNamespace(write=pieces.append), pickle.HIGHEST_PROTOCOL)
    return [HEADER.pack(sum(map(len, pieces)), sum(map(len, body))), *pieces, *body]


def unpickled(pickled: bytes | memoryview) -> Any:
    plain = pickle.loads(pickled)
    return plain if isinstance(plain, Exception) else _KINDS[plain[0]]._make(plain[1:])
