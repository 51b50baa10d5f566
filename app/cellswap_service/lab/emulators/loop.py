"""What an emulator offers, and the loop that joins it to the service."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap import Network, Result
from cellswap_service.client import Client, Decision
from cellswap_service.client.bodies import Csi


@dataclass(frozen=True, slots=True)
class EmulatedSlot:
    csi: Csi
    kind: str | None
    user_positions_m: ArrayLike | None
    warnings: Sequence[str] = ()
    """From reading a recording."""
    axes: str | None = None
    subbands: int | None = None


class Emulator(Protocol):
    network: Network

    def slots(self) -> Iterator[EmulatedSlot]:
        """The CSI of each slot. Asking for the next one moves time on."""

    def apply(self, result: Result) -> "Throughput":
        """Serves the present slot as decided."""


@dataclass(frozen=True, slots=True)
class Throughput:
    mbps: NDArray[np.float64]
    """One entry a user."""
    source: str
    """What computed it, in words for the summary."""

    @classmethod
    def of(cls, result: Result, network: Network) -> "Throughput":
        source = "estimates from large-scale CSI" if result.rates_are_estimates else "the channel matrices"
        return cls(np.array(result.rates_bps_hz) * network.bandwidth_hz / 1e6, source)


@dataclass(frozen=True, slots=True)
class ServedSlot:
    """One trip round the loop."""

    decision: Decision
    throughput: Throughput
    latency_s: float
    warnings: list[str]


def closed_loop(
    client: Client, network_id: str, emulator: Emulator, interval_s: float = 0.0
) -> Iterator[ServedSlot]:
    """Posts each slot and applies its decision. Slots begin at least `interval_s` apart."""
    due = time.monotonic()
    for slot in emulator.slots():
        time.sleep(max(0.0, due - time.monotonic()))
        due = time.monotonic() + interval_s
        began = time.perf_counter()
        decision = client.decide(
            network_id,
            slot.csi,
            kind=slot.kind,
            axes=slot.axes,
            subbands=slot.subbands,
            user_positions_m=slot.user_positions_m,
        )
        latency_s = time.perf_counter() - began
        yield ServedSlot(decision, emulator.apply(decision), latency_s, [*slot.warnings, *decision.warnings])
