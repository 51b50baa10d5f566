"""A day in a town of seven macro cells and six small ones, whose users come and go with the hour."""

import numpy as np
from numpy.typing import NDArray

from cellswap.model.network import Network

_Floats = NDArray[np.float64]

_SPACING_M, _RADIUS_M, _CROWD_M = 500.0, 700.0, 50.0
_MACROS, _SMALL_CELLS, _MOST_USERS = 7, 6, 150
# EARTH's model (Auer et al., 2011) for two transmit chains.
MACRO_W = {"idle": 260, "full_load": 447, "asleep": 150}
_SMALL_W = {"idle": 112, "full_load": 145, "asleep": 78}
_HOURS = (0, 2, 5, 7, 9, 13, 17, 21, 24)
_PRESENT = (0.5, 0.2, 0.1, 0.25, 0.6, 0.75, 0.85, 1.0, 0.5)
_MEDIAN_DEMAND_BPS, _DEMAND_SPREAD = 1.2e6, 0.5
_SHADOWING_DB, _WANDER_M = 6.0, 40.0
_MEMORY_H = 0.5
"""The time over which a user's place and its demand are forgotten."""


class Town:
    """The central macro cell stays awake for coverage. The small cells have their own band, and crowds."""

    def __init__(self, seed: int) -> None:
        rng = self._rng = np.random.default_rng(seed)
        ring = _SPACING_M * np.exp(2j * np.pi * np.arange(_MACROS - 1) / (_MACROS - 1))
        self._sites = np.r_[0, ring, self._anywhere(_SMALL_CELLS)]
        in_crowds = rng.choice(self._sites[_MACROS:], _MOST_USERS) + _CROWD_M * self._gaussian()
        self._homes = np.where(rng.random(_MOST_USERS) < 0.4, in_crowds, self._anywhere(_MOST_USERS))
        self._shadowing_db = rng.normal(0, _SHADOWING_DB, (_MOST_USERS, len(self._sites)))
        self._wander, self._appetite = self._gaussian(), rng.normal(size=_MOST_USERS)
        self._keenness = rng.permutation(_MOST_USERS) / _MOST_USERS
        self.hour = 0.0
        macro = {"tx_power_dbm": 46, "band": "macro", "consumption_w": MACRO_W}
        small = {"tx_power_dbm": 38, "band": "small", "consumption_w": _SMALL_W}
        self.network = Network.model_validate(
            {
                "bandwidth_hz": 2e7,
                "noise_figure_db": 9,
                "multiplexing": "time",
                "link_curve": "attenuated_shannon",
                "idle_power": 0.1,
                "default_user": {},
                "base_stations": [macro | {"id": f"macro{j}", "may_sleep": j > 0} for j in range(_MACROS)]
                + [small | {"id": f"small{j}", "may_sleep": True} for j in range(_SMALL_CELLS)],
                "policy": {"utility": "proportional_fair"},
            }
        )

    def present(self) -> NDArray[np.int64]:
        return np.flatnonzero(self._keenness < np.interp(self.hour % 24, _HOURS, _PRESENT))

    def demand_bps(self) -> _Floats:
        """Of those present."""
        return np.asarray(_MEDIAN_DEMAND_BPS * np.exp(_DEMAND_SPREAD * self._appetite[self.present()]))

    def rsrp_dbm(self) -> _Floats:
        """Those present x stations, under the macro and pico path losses of 3GPP's TR 36.814."""
        users = self.present()
        km = (np.abs((self._homes + _WANDER_M * self._wander)[users, None] - self._sites) + 20) / 1000
        is_macro = np.arange(len(self._sites)) < _MACROS
        mean_dbm = np.where(is_macro, 46 - 128.1 - 37.6 * np.log10(km), 38 - 140.7 - 36.7 * np.log10(km))
        return np.asarray(mean_dbm + self._shadowing_db[users])

    def step(self, hours: float) -> None:
        kept = np.exp(-hours / _MEMORY_H)
        fresh = np.sqrt(1 - kept**2)
        self._wander = kept * self._wander + fresh * self._gaussian()
        self._appetite = kept * self._appetite + fresh * self._rng.normal(size=_MOST_USERS)
        self.hour += hours

    def _anywhere(self, count: int) -> NDArray[np.complex128]:
        """Places are complex numbers, in metres."""
        radius, turn = self._rng.random((2, count))
        return np.asarray(_RADIUS_M * np.sqrt(radius) * np.exp(2j * np.pi * turn))

    def _gaussian(self) -> NDArray[np.complex128]:
        return self._rng.normal(size=2 * _MOST_USERS).view(np.complex128)
