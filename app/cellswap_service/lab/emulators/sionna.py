"""Sionna: its channels go out, and its link chain computes the throughput 10 ms later."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellswap import Result
from cellswap.simulation import grid
from cellswap.simulation.mobility import AREA_SIDE_M
from cellswap_service.lab.emulators.loop import EmulatedSlot, Throughput
from cellswap_service.lab.emulators.nr_radio import with_nr_radio
from cellswap_service.lab.emulators.sionna_channel import (
    CARRIER_HZ,
    STATION_ARRAY,
    USER_ARRAY,
    UrbanMicrocell,
)
from cellswap_service.lab.emulators.sionna_meter import SionnaMeter

_DECIDING_SUBBANDS = 4
_SPEED_M_S = 1.0
_HOTSPOT_SPREAD_M = 20.0


@dataclass(frozen=True, slots=True)
class Layout:
    stations: int
    users: int
    seats: int
    """The users that a station may serve."""
    crowd: int = 0
    """The users that gather round a random point."""


LAYOUTS = {
    "4x12": Layout(4, 12, seats=4),
    "8x48": Layout(8, 48, seats=9),
    "hotspot": Layout(4, 24, seats=12, crowd=12),
}


class SionnaEmulator:
    """Sionna keeps no shadowing from one topology to the next, so each slot is a new drop of users."""

    _later: NDArray[np.complex64]

    def __init__(self, seed: int, layout: Layout = LAYOUTS["4x12"]) -> None:
        scenario = grid(
            layout.stations,
            layout.users,
            seats=layout.seats,
            station_array=STATION_ARRAY,
            user_array=USER_ARRAY,
            seed=seed,
        )
        self.network = with_nr_radio(scenario.network.model_copy(update={"carrier_hz": CARRIER_HZ}))
        self._layout = layout
        self._heights_m = scenario.user_positions_m[:, 2]
        self._rng = np.random.default_rng(seed)
        self._cell = UrbanMicrocell(scenario.station_positions_m, self.network.bandwidth_hz)
        self._meter = SionnaMeter(self.network)

    def slots(self) -> Iterator[EmulatedSlot]:
        while True:
            users_m = self._drop()
            # A seed for each drop: the meter draws from Sionna's generator too, and must not shift the next.
            reported, self._later = self._cell.draw(
                users_m, self._velocities(), int(self._rng.integers(2**63))
            )
            yield EmulatedSlot(reported, "channel", users_m, axes="fkjnm", subbands=_DECIDING_SUBBANDS)

    def apply(self, result: Result) -> Throughput:
        """The stations form their beams on the later channel. Only the association and streams are old."""
        return Throughput(self._meter.mbps(self._later, result.activation, result.streams), "Sionna")

    def _drop(self) -> NDArray[np.float64]:
        rng, layout = self._rng, self._layout
        ground_m = rng.uniform(0, AREA_SIDE_M, (layout.users, 2))
        hotspot_m = rng.uniform(0, AREA_SIDE_M, 2)
        ground_m[: layout.crowd] = hotspot_m + rng.normal(0, _HOTSPOT_SPREAD_M, (layout.crowd, 2))
        return np.column_stack([ground_m, self._heights_m])

    def _velocities(self) -> NDArray[np.float64]:
        headings = self._rng.uniform(0, 2 * np.pi, self._layout.users)
        east, north = _SPEED_M_S * np.cos(headings), _SPEED_M_S * np.sin(headings)
        return np.column_stack([east, north, np.zeros_like(headings)])
