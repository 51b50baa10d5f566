"""The figures that close a run."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cellswap_service.lab.emulators.loop import ServedSlot

_CELL_EDGE_PERCENTILE = 5


def throughput_figures(slots: Sequence[NDArray[np.float64]] | NDArray[np.float64]) -> dict[str, float]:
    """In Mbit/s. The cell edge and the geometric mean take every user in every slot as a sample."""
    mbps = np.concatenate(slots) if any(map(len, slots)) else np.zeros(1)
    return {
        "total_throughput_mbps": float(mbps.sum()) / len(slots),
        "geometric_mean_mbps": float(np.exp(np.log(mbps).mean())) if mbps.all() else 0.0,
        "cell_edge_mbps": float(np.percentile(mbps, _CELL_EDGE_PERCENTILE)),
    }


def latency_figures(latencies_ms: Sequence[float]) -> dict[str, float]:
    return {
        "latency_median_ms": float(np.median(latencies_ms)),
        "latency_p99_ms": float(np.percentile(latencies_ms, 99)),
    }


def count_handovers(activations: Sequence[Sequence[int | None]]) -> int:
    """Within the run: the first decision's own handovers may be against an earlier run."""
    return sum(
        old != new and None not in (old, new)
        for before, after in pairwise(activations)
        for old, new in zip(before, after, strict=True)
    )


class Tally:
    """Keeps what the summary needs of each turn."""

    def __init__(self) -> None:
        self._mbps: list[NDArray[np.float64]] = []
        self._stations: dict[str, int | None] = {}
        self._handovers = self._unserved = 0
        self._latencies_ms: list[float] = []
        self._source = ""

    def __len__(self) -> int:
        return len(self._mbps)

    def add(self, turn: ServedSlot) -> None:
        users, activation = turn.decision.users, turn.decision.activation
        self._handovers += count_handovers([list(map(self._stations.get, users)), activation])
        self._unserved += activation.count(None)
        self._stations = dict(zip(users, activation, strict=True))
        self._latencies_ms.append(1e3 * turn.latency_s)
        self._source = turn.throughput.source
        self._mbps.append(turn.throughput.mbps)

    def figures(self) -> dict[str, float | str]:
        return {
            "slots": len(self),
            "throughput_from": self._source,
            **throughput_figures(self._mbps),
            "handovers": self._handovers,
            "unserved_per_slot": self._unserved / len(self),
            **latency_figures(self._latencies_ms),
        }
