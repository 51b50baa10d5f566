"""What one scheme did over a recording."""

from array import array
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from cellswap import Result

PING_PONG_SLOTS = 10
_CELL_EDGE_PERCENTILE = 5


class SchemeRecord:
    """Every served user in every slot is one sample of the rate."""

    def __init__(self) -> None:
        self.stations: dict[str, str] = {}
        """Where each user was last, however long ago."""
        self.handovers = self.ping_pongs = self.unserved = 0
        self._left: dict[str, tuple[str, int]] = {}
        self._rates = array("d")
        self._slots = 0

    @property
    def rates(self) -> NDArray[np.float64]:
        return np.frombuffer(self._rates)

    def move(self, placed: Iterable[tuple[str, str | None]], slot: int) -> None:
        """A user with no station keeps its last."""
        for user, station in placed:
            if station is not None and (before := self.stations.setdefault(user, station)) != station:
                left, when = self._left.get(user, ("", 0))
                self.handovers += 1
                self.ping_pongs += station == left and slot - when <= PING_PONG_SLOTS
                self.stations[user], self._left[user] = station, (before, slot)

    def score(self, result: Result) -> None:
        served = zip(result.rates_bps_hz, result.activation, strict=True)
        self._rates.extend(rate for rate, station in served if station is not None)
        self.unserved += sum(entry.reason != "no_link" for entry in result.unserved)
        self._slots += 1

    def figures(self) -> dict[str, float]:
        rates = self.rates if self._rates else np.zeros(1)
        return {
            "geometric_mean_bps_hz": float(np.exp(np.log(rates).mean())) if rates.all() else 0.0,
            "cell_edge_bps_hz": float(np.percentile(rates, _CELL_EDGE_PERCENTILE)),
            "sum_rate_bps_hz": float(rates.sum()) / self._slots,
            "handovers": self.handovers,
            "ping_pongs": self.ping_pongs,
        }
