"""Sionna's TR 38.901 urban microcell channels."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cellswap import Result
from cellswap.extras import require_extra
from cellswap.simulation import grid
from cellswap.simulation.mobility import AREA_SIDE_M
from cellswap_service.lab.emulators.loop import EmulatedSlot, Throughput

_CARRIER_HZ = 28e9
_STATION_ARRAY, _USER_ARRAY = (8, 8), (2, 2)


class SionnaEmulator:
    """Four stations and twelve outdoor users.

    Sionna keeps no shadowing from one topology to the next, so users cannot walk: each slot is a new drop.
    """

    def __init__(self, seed: int) -> None:
        self._torch = require_extra("torch", "sionna")
        phy = require_extra("sionna.phy", "sionna")
        phy.config.seed = seed
        self._rng = np.random.default_rng(seed)
        layout = grid(4, 12, station_array=_STATION_ARRAY, user_array=_USER_ARRAY, seed=seed)
        self.network = layout.network.model_copy(update={"carrier_hz": _CARRIER_HZ})
        self._stations_m, self._first_drop_m = layout.station_positions_m, layout.user_positions_m
        models = phy.channel.tr38901
        station_array, user_array = (
            models.AntennaArray(rows, columns, "single", "V", "omni", _CARRIER_HZ)
            for rows, columns in (_STATION_ARRAY, _USER_ARRAY)
        )
        self._model = models.UMi(
            _CARRIER_HZ, "low", ut_array=user_array, bs_array=station_array, direction="downlink"
        )

    def slots(self) -> Iterator[EmulatedSlot]:
        users_m = self._first_drop_m
        while True:
            yield EmulatedSlot(self._channel(users_m), "channel", users_m)
            users_m = np.column_stack([self._rng.uniform(0, AREA_SIDE_M, (len(users_m), 2)), users_m[:, 2]])

    def apply(self, result: Result) -> Throughput:
        return Throughput.of(result, self.network)

    def _channel(self, users_m: NDArray[np.float64]) -> NDArray[np.complex64]:
        torch = self._torch
        users, stations = (
            torch.tensor(positions_m[None], dtype=self._model.dtype, device=self._model.device)
            for positions_m in (users_m, self._stations_m)
        )
        self._model.set_topology(
            users,
            stations,
            ut_orientations=torch.zeros_like(users),
            bs_orientations=torch.zeros_like(stations),
            ut_velocities=torch.zeros_like(users),
            in_state=torch.zeros_like(users[..., 0], dtype=torch.bool),
            los="random",
        )
        paths, _delays = self._model(num_time_samples=1, sampling_frequency=1.0)
        # Axes: batch, user, its antenna, station, its antenna, path, time. At the carrier, paths just add.
        return np.asarray(paths[0, ..., 0].sum(-1).permute(0, 2, 1, 3).cpu().numpy())
