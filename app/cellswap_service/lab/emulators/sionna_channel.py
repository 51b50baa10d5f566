"""Sionna's TR 38.901 urban microcell channels, over a band and at two moments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.extras import require_extra

CARRIER_HZ = 28e9
STATION_ARRAY, USER_ARRAY = (8, 8), (2, 2)
_SUBBANDS = 8
_DELAY_S = 0.01


class UrbanMicrocell:
    """Outdoor users, and omnidirectional elements of one polarisation."""

    def __init__(self, stations_m: NDArray[np.float64], bandwidth_hz: float) -> None:
        self._torch = require_extra("torch", "sionna")
        self._phy = require_extra("sionna.phy", "sionna")
        self._stations_m = stations_m
        self._frequencies_hz = self._phy.channel.subcarrier_frequencies(_SUBBANDS, bandwidth_hz / _SUBBANDS)
        models = self._phy.channel.tr38901
        station_array, user_array = (
            models.AntennaArray(rows, columns, "single", "V", "omni", CARRIER_HZ)
            for rows, columns in (STATION_ARRAY, USER_ARRAY)
        )
        self._model = models.UMi(
            CARRIER_HZ, "low", ut_array=user_array, bs_array=station_array, direction="downlink"
        )

    def draw(
        self, users_m: NDArray[np.float64], velocities_m_s: NDArray[np.float64], seed: int
    ) -> NDArray[np.complex64]:
        """2 x F x K x J x N x M: the channel now, and 10 ms later."""
        self._phy.config.seed = seed
        # The standard draws each site independently. All at once would take gigabytes.
        sites = [self._from_site(site_m, users_m, velocities_m_s) for site_m in self._stations_m]
        return np.stack(sites, axis=3)

    def _from_site(
        self, site_m: NDArray[np.float64], users_m: NDArray[np.float64], velocities_m_s: NDArray[np.float64]
    ) -> NDArray[np.complex64]:
        torch = self._torch
        users, site = self._batch_of_one(users_m), self._batch_of_one(site_m[None])
        self._model.set_topology(
            users,
            site,
            ut_orientations=torch.zeros_like(users),
            bs_orientations=torch.zeros_like(site),
            ut_velocities=self._batch_of_one(velocities_m_s),
            in_state=torch.zeros_like(users[..., 0], dtype=torch.bool),
            los="random",
        )
        paths, delays = self._model(num_time_samples=2, sampling_frequency=1 / _DELAY_S)
        response = self._phy.channel.cir_to_ofdm_channel(self._frequencies_hz, paths, delays)
        # Sionna's axes: batch, user, its antenna, station, its antenna, time, frequency.
        return np.asarray(response[0, :, :, 0].permute(3, 4, 0, 1, 2).cpu().numpy())

    def _batch_of_one(self, values: NDArray[np.float64]) -> Any:
        return self._torch.tensor(values[None], dtype=self._model.dtype, device=self._model.device)
